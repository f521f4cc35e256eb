import { actionList } from '../actions/action-list.js';
import { instructions } from '../actions/instructions.js';
import { nxmMatch } from '../match/wire-match.js';
import { type WireLayout, byVersion, lengthOf, list, sized, struct } from '../wire/layout.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { named, pad, port16, rest, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';
import { asyncConfig, packetInHead } from './basic.js';
import {
  aggregateCounts,
  counts,
  duration,
  flowModCore10,
  flowStatsStart,
  timeouts,
} from './flows.js';
import { EXPERIMENTER_CODE, type Kind, kind } from './kind.js';
import { entries, reply, request } from './multipart.js';

const matchLength = lengthOf('match', 'padded');
const actions = byVersion({ of10: actionList, of13: instructions });
const role = struct({ role: named(u32, 'role', ['equal', 'master', 'slave']) });
const format = struct({ format: u32 });

/** Ties a Geneve option to the field `tun_metadata<index>`. */
const mappings = list(
  struct({ optionClass: u16, optionType: u8, length: u8, index: u16, _: pad(2) }),
);

const flowMod = struct({
  cookie: u64,
  ...flowModCore10,
  _length: matchLength,
  _: pad(6),
  match: nxmMatch,
  actions,
});

const flowRemoved = struct({
  cookie: u64,
  priority: u16,
  reason: u8,
  /** One more than the table's number, or 0 if the switch does not say. */
  tablePlusOne: u8,
  ...duration,
  idleTimeout: u16,
  _length: matchLength,
  ...counts,
  match: nxmMatch,
});

const packetIn = struct({
  ...packetInHead,
  _length: matchLength,
  _1: pad(6),
  match: nxmMatch,
  _2: pad(2),
  data: rest,
});

/** Userdata (7) and the continuation of a paused packet (8) are kept as `data`. */
const packetIn2 = struct({
  properties: list(
    tagged(
      [
        [[0], struct({ frame: rest })],
        [[1], struct({ totalLength: u32 })],
        [[2], struct({ bufferId: u32 })],
        [[3], struct({ table: u8 })],
        [[4], struct({ _: pad(4), cookie: u64 })],
        [[5], struct({ reason: u8 })],
        [[6], struct({ match: nxmMatch })],
      ],
      'padded',
    ),
  ),
});

const flowQuery = struct({
  outPort: port16,
  _length: matchLength,
  table: u8,
  _: pad(3),
  match: nxmMatch,
});

const flowStats = sized(
  0,
  struct({
    ...flowStatsStart,
    ...duration,
    priority: u16,
    ...timeouts,
    _matchLength: matchLength,
    /** Each is one more than the seconds, or 0 if the switch does not say. */
    idleAgePlusOne: u16,
    hardAgePlusOne: u16,
    cookie: u64,
    ...counts,
    match: nxmMatch,
    actions,
  }),
);

/** Open vSwitch's extension messages. Its others are plain `experimenter` messages. */
export const NICIRA_KINDS = {
  nx_role_request: message(10, role),
  nx_role_reply: message(11, role),
  nx_set_flow_format: message(12, format),
  nx_flow_mod: message(13, flowMod),
  nx_flow_removed: message(14, flowRemoved),
  nx_flow_mod_table_id: message(15, struct({ enable: u8, _: pad(7) })),
  nx_set_packet_in_format: message(16, format),
  nx_packet_in: message(17, packetIn),
  nx_flow_age: message(18, struct({})),
  nx_set_async: message(19, asyncConfig),
  nx_set_controller_id: message(20, struct({ _: pad(6), id: u16 })),
  nx_tlv_table_mod: message(
    24,
    struct({ command: named(u16, 'command', ['add', 'delete', 'clear']), _: pad(6), mappings }),
  ),
  nx_tlv_table_request: message(25, struct({})),
  nx_tlv_table_reply: message(
    26,
    struct({ maxOptionBytes: u32, maxFields: u16, _: pad(10), mappings }),
  ),
  nx_resume: message(28, packetIn2),
  nx_packet_in2: message(30, packetIn2),
  nx_flow_stats_request: request(EXPERIMENTER, flowQuery, 0),
  nx_flow_stats_reply: reply(EXPERIMENTER, entries(flowStats), 0),
  nx_aggregate_stats_request: request(EXPERIMENTER, flowQuery, 1),
  nx_aggregate_stats_reply: reply(EXPERIMENTER, aggregateCounts, 1),
};

function message<T>(subtype: number, body: WireLayout<T>): Kind<T> {
  return kind({ of10: { code: EXPERIMENTER_CODE, nicira: subtype } }, body);
}
