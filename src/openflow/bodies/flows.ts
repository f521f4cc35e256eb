import { actionList } from '../actions/action-list.js';
import { instructions } from '../actions/instructions.js';
import { standardMatch } from '../match/standard-match.js';
import { oxmMatch } from '../match/wire-match.js';
import { byVersion, flattened, optional, sized, struct } from '../wire/layout.js';
import { ANY_GROUP } from '../wire/numbers.js';
import { implied, named, pad, port16, u16, u32, u64, u8 } from '../wire/scalars.js';
import { aggregateStatistics, flowStatistics } from './oxs.js';

const flowCommand = named(u8, 'flow mod command', [
  'add',
  'modify',
  'modify_strict',
  'delete',
  'delete_strict',
]);

export const duration = { durationSec: u32, durationNsec: u32 };
export const counts = { packetCount: u64, byteCount: u64 };
export const timeouts = { idleTimeout: u16, hardTimeout: u16 };
const noOutGroup = { outGroup: implied('a group', ANY_GROUP) };
const noCookieMask = { cookieMask: implied('a cookie mask', 0n) };

/**
 * What 1.0's flow mod and Nicira's have in common. The table is the command's high byte, which
 * is 0 unless `nx_flow_mod_table_id` is on.
 */
export const flowModCore10 = {
  table: u8,
  command: flowCommand,
  ...timeouts,
  priority: u16,
  bufferId: u32,
  outPort: port16,
  flags: u16,
  ...noOutGroup,
  ...noCookieMask,
};

/** Before 1.4 its place is padding. */
const importance = optional(u16, 0);

const flowModStart = {
  cookie: u64,
  cookieMask: u64,
  table: u8,
  command: flowCommand,
  ...timeouts,
  priority: u16,
  bufferId: u32,
  outPort: u32,
  outGroup: u32,
  flags: u16,
};

/** A flow mod of OpenFlow 1.3 or later, up to its match. */
export const flowModHead = byVersion({
  of13: struct({ ...flowModStart, _: pad(2) }),
  of14: struct({ ...flowModStart, importance }),
});

export const flowMod = byVersion({
  of10: struct({ match: standardMatch, cookie: u64, ...flowModCore10, actions: actionList }),
  of13: flattened(struct({ inner: flowModHead, match: oxmMatch, actions: instructions })),
});

const removal = { cookie: u64, priority: u16, reason: u8 };

export const flowRemoved = byVersion({
  of10: struct({
    match: standardMatch,
    ...removal,
    _1: pad(1),
    ...duration,
    idleTimeout: u16,
    _2: pad(2),
    ...counts,
  }),
  of13: struct({ ...removal, table: u8, ...duration, ...timeouts, ...counts, match: oxmMatch }),
  of15: flattened(
    struct({
      table: u8,
      reason: u8,
      priority: u16,
      ...timeouts,
      cookie: u64,
      match: oxmMatch,
      inner: flowStatistics,
    }),
  ),
});

/** Selects the flows of a flow or aggregate statistics request. */
export const flowQuery = byVersion({
  of10: struct({ match: standardMatch, table: u8, _: pad(1), outPort: port16 }),
  of13: struct({
    table: u8,
    _1: pad(3),
    outPort: u32,
    outGroup: u32,
    _2: pad(4),
    cookie: u64,
    cookieMask: u64,
    match: oxmMatch,
  }),
});

export const flowStatsStart = { _length: pad(2), table: u8, _1: pad(1) };

export const flowStats = sized(
  0,
  byVersion({
    of10: struct({
      ...flowStatsStart,
      match: standardMatch,
      ...duration,
      priority: u16,
      ...timeouts,
      _2: pad(6),
      cookie: u64,
      ...counts,
      actions: actionList,
    }),
    of13: struct({
      ...flowStatsStart,
      ...duration,
      priority: u16,
      ...timeouts,
      flags: u16,
      _2: pad(4),
      cookie: u64,
      ...counts,
      match: oxmMatch,
      actions: instructions,
    }),
    of14: struct({
      ...flowStatsStart,
      ...duration,
      priority: u16,
      ...timeouts,
      flags: u16,
      importance,
      _2: pad(2),
      cookie: u64,
      ...counts,
      match: oxmMatch,
      actions: instructions,
    }),
    of15: flattened(
      struct({
        _length: pad(4),
        table: u8,
        _: pad(1),
        priority: u16,
        ...timeouts,
        flags: u16,
        importance,
        cookie: u64,
        match: oxmMatch,
        inner: flowStatistics,
        actions: instructions,
      }),
    ),
  }),
);

export const aggregateCounts = struct({ ...counts, flowCount: u32, _: pad(4) });
export const aggregateStats = byVersion({ of10: aggregateCounts, of15: aggregateStatistics });
