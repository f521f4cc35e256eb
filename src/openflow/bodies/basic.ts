import { PORT } from '../../network/ports.js';
import { actionList } from '../actions/action-list.js';
import type { MatchField } from '../match/oxm.js';
import { oxmMatch } from '../match/wire-match.js';
import { byVersion, lengthOf, list, mapped, struct } from '../wire/layout.js';
import { named, pad, port, port16, rest, u16, u32, u64, u8 } from '../wire/scalars.js';
import { properties, tagged } from '../wire/tagged.js';
import { flowMod, flowRemoved } from './flows.js';
import { groupMod } from './groups.js';
import { EXPERIMENTER_CODE, kind } from './kind.js';
import { meterMod } from './meters.js';
import { paddedPort, portDescription, portMod, queueDescription, shortPort } from './ports.js';

export const VERSION_BITMAP = 1;

export const empty = struct({});
export const experimenter = byVersion({
  of10: struct({ experimenter: u32, data: rest }),
  of13: struct({ experimenter: u32, subtype: u32, data: rest }),
});
const echo = struct({ data: rest });
const config = struct({ flags: u16, missSendLength: u16 });
const role = struct({
  role: named(u32, 'role', ['no_change', 'equal', 'master', 'slave']),
  _: pad(4),
  generation: u64,
});

/** Each is a bitmap of reasons: for a master or equal controller, and for a slave. */
const masks = struct({ master: u32, slave: u32 });
export const asyncConfig = struct({ packetIn: masks, portStatus: masks, flowRemoved: masks });
/** From 1.4, each bitmap is a property: for a slave, then for a master, of each kind in turn. */
const asyncProperty = tagged([[[0, 1, 2, 3, 4, 5], struct({ reasons: u32 })]], 'padded');
const asyncSettings = byVersion({
  of13: asyncConfig,
  of14: struct({ properties: list(asyncProperty) }),
});

const tableConfig = { table: u8, _: pad(3), config: u32 };
const tableMod = byVersion({
  of13: struct(tableConfig),
  of14: struct({ ...tableConfig, properties }),
});

const datapath = { dpid: u64, buffers: u32, tables: u8 };
const features = byVersion({
  of10: struct({
    ...datapath,
    _: pad(3),
    capabilities: u32,
    actions: u32,
    ports: list(portDescription),
  }),
  of13: struct({ ...datapath, auxiliaryId: u8, _: pad(2), capabilities: u32, reserved: u32 }),
});

export const packetInHead = { bufferId: u32, totalLength: u16, reason: u8, table: u8, cookie: u64 };
const packetIn = byVersion({
  of10: struct({
    bufferId: u32,
    totalLength: u16,
    inPort: port16,
    reason: u8,
    _: pad(1),
    data: rest,
  }),
  of13: struct({ ...packetInHead, match: oxmMatch, _: pad(2), data: rest }),
});

const packetOutHead = { bufferId: u32, inPort: port, _length: lengthOf('actions') };
const packetOutTail = { actions: actionList, data: rest };
/** 1.5 gives the ingress port in a match, which may hold other fields of the pipeline too. */
const packetOut15 = mapped(
  struct({
    bufferId: u32,
    _length: lengthOf('actions'),
    _: pad(2),
    match: oxmMatch,
    ...packetOutTail,
  }),
  ({ match, ...others }) => {
    const ingress = match.find(({ field }) => field === 'in_port');
    const inPort = ingress && 'value' in ingress ? Number(ingress.value) : PORT.CONTROLLER;
    const pipeline: { readonly pipeline?: readonly MatchField[] } = {
      pipeline: match.filter((field) => field !== ingress),
    };
    return { ...others, inPort, ...pipeline };
  },
  ({ inPort, pipeline = [], ...others }) => ({
    ...others,
    match: [{ field: 'in_port', value: BigInt(inPort) } as const, ...pipeline],
  }),
);
const packetOut = byVersion({
  of10: struct({ ...packetOutHead, ...packetOutTail }),
  of13: struct({ ...packetOutHead, _: pad(6), ...packetOutTail }),
  of15: packetOut15,
});

const helloElement = tagged([[[VERSION_BITMAP], struct({ bitmaps: list(u32) })]], 'padded');

/** The messages of the specifications, but for multiparts. */
export const BASIC_KINDS = {
  hello: kind({ of10: 0 }, struct({ elements: list(helloElement) })),
  /** An experimenter's error has its own type as `code`, and its id at the start of `data`. */
  error: kind({ of10: 1 }, struct({ errorType: u16, code: u16, data: rest })),
  echo_request: kind({ of10: 2 }, echo),
  echo_reply: kind({ of10: 3 }, echo),
  experimenter: kind({ of10: 4 }, experimenter),
  features_request: kind({ of10: 5 }, empty),
  features_reply: kind({ of10: 6 }, features),
  get_config_request: kind({ of10: 7 }, empty),
  get_config_reply: kind({ of10: 8 }, config),
  set_config: kind({ of10: 9 }, config),
  packet_in: kind({ of10: 10 }, packetIn),
  flow_removed: kind({ of10: 11 }, flowRemoved),
  port_status: kind({ of10: 12 }, struct({ reason: u8, _: pad(7), description: portDescription })),
  packet_out: kind({ of10: 13 }, packetOut),
  flow_mod: kind({ of10: 14 }, flowMod),
  /** Open vSwitch carries that of 1.5 over 1.0. */
  group_mod: kind({ of10: { code: EXPERIMENTER_CODE, nicira: 31 }, of13: 15 }, groupMod),
  port_mod: kind({ of10: 15, of13: 16 }, portMod),
  table_mod: kind({ of13: 17 }, tableMod),
  barrier_request: kind({ of10: 18, of13: 20 }, empty),
  barrier_reply: kind({ of10: 19, of13: 21 }, empty),
  queue_config_request: kind(
    { of10: 20, of13: 22, of14: null },
    byVersion({ of10: struct(shortPort), of13: struct(paddedPort) }),
  ),
  queue_config_reply: kind(
    { of10: 21, of13: 23, of14: null },
    struct({ ...paddedPort, queues: list(queueDescription) }),
  ),
  role_request: kind({ of13: 24 }, role),
  role_reply: kind({ of13: 25 }, role),
  get_async_request: kind({ of13: 26 }, empty),
  get_async_reply: kind({ of13: 27 }, asyncSettings),
  set_async: kind({ of13: 28 }, asyncSettings),
  meter_mod: kind({ of13: 29 }, meterMod),
  bundle_control: kind({ of14: 33 }, struct({ bundle: u32, step: u16, flags: u16, properties })),
  /** `data` begins with a whole message. */
  bundle_add: kind({ of14: 34 }, struct({ bundle: u32, _: pad(2), flags: u16, data: rest })),
};
