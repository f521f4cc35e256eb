import { actionList } from '../actions/action-list.js';
import { oxmMatch } from '../match/wire-match.js';
import { byVersion, lengthOf, list, struct } from '../wire/layout.js';
import { named, pad, port, port16, rest, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';
import { flowMod, flowRemoved } from './flows.js';
import { groupMod, meterMod } from './groups.js';
import { kind } from './kind.js';
import { paddedPort, portDescription, portMod, queueDescription, shortPort } from './ports.js';

export const VERSION_BITMAP = 1;

export const empty = struct({});
export const experimenter = byVersion(
  struct({ experimenter: u32, data: rest }),
  struct({ experimenter: u32, subtype: u32, data: rest }),
);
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

const datapath = { dpid: u64, buffers: u32, tables: u8 };
const features = byVersion(
  struct({ ...datapath, _: pad(3), capabilities: u32, actions: u32, ports: list(portDescription) }),
  struct({ ...datapath, auxiliaryId: u8, _: pad(2), capabilities: u32, reserved: u32 }),
);

export const packetInHead = { bufferId: u32, totalLength: u16, reason: u8, table: u8, cookie: u64 };
const packetIn = byVersion(
  struct({ bufferId: u32, totalLength: u16, inPort: port16, reason: u8, _: pad(1), data: rest }),
  struct({ ...packetInHead, match: oxmMatch, _: pad(2), data: rest }),
);

const packetOut = struct({
  bufferId: u32,
  inPort: port,
  _length: lengthOf('actions'),
  _: byVersion(pad(0), pad(6)),
  actions: actionList,
  data: rest,
});

const helloElement = tagged([[[VERSION_BITMAP], struct({ bitmaps: list(u32) })]], 'padded');

/** The messages of the two specifications, but for multiparts. */
export const BASIC_KINDS = {
  hello: kind(0, 0, struct({ elements: list(helloElement) })),
  /** An experimenter's error has its own type as `code`, and its id at the start of `data`. */
  error: kind(1, 1, struct({ errorType: u16, code: u16, data: rest })),
  echo_request: kind(2, 2, echo),
  echo_reply: kind(3, 3, echo),
  experimenter: kind(4, 4, experimenter),
  features_request: kind(5, 5, empty),
  features_reply: kind(6, 6, features),
  get_config_request: kind(7, 7, empty),
  get_config_reply: kind(8, 8, config),
  set_config: kind(9, 9, config),
  packet_in: kind(10, 10, packetIn),
  flow_removed: kind(11, 11, flowRemoved),
  port_status: kind(12, 12, struct({ reason: u8, _: pad(7), description: portDescription })),
  packet_out: kind(13, 13, packetOut),
  flow_mod: kind(14, 14, flowMod),
  group_mod: kind(undefined, 15, groupMod),
  port_mod: kind(15, 16, portMod),
  table_mod: kind(undefined, 17, struct({ table: u8, _: pad(3), config: u32 })),
  barrier_request: kind(18, 20, empty),
  barrier_reply: kind(19, 21, empty),
  queue_config_request: kind(20, 22, byVersion(struct(shortPort), struct(paddedPort))),
  queue_config_reply: kind(21, 23, struct({ ...paddedPort, queues: list(queueDescription) })),
  role_request: kind(undefined, 24, role),
  role_reply: kind(undefined, 25, role),
  get_async_request: kind(undefined, 26, empty),
  get_async_reply: kind(undefined, 27, asyncConfig),
  set_async: kind(undefined, 28, asyncConfig),
  meter_mod: kind(undefined, 29, meterMod),
};
