import { PORT } from '../../network/ports.js';
import { type WireLayout, byVersion, list, optional, struct } from '../wire/layout.js';
import { ALL_GROUPS, EXPERIMENTER } from '../wire/numbers.js';
import { pad, text, u32 } from '../wire/scalars.js';
import { empty, experimenter } from './basic.js';
import { aggregateStats, flowQuery, flowStats } from './flows.js';
import { groupDescription, groupFeatures, groupStats } from './groups.js';
import { type Kind, kind } from './kind.js';
import { meterConfig, meterFeatures, meterStats } from './meters.js';
import { paddedPort, portDescription, portStats, queueStats, shortPort } from './ports.js';
import { tableFeatures, tableStats } from './tables.js';

/** The flag of every part but the last. */
export const MORE_PARTS = 1;

const REQUEST_CODES = { of10: 16, of13: 18 };
export const REPLY_CODES = { of10: 17, of13: 19 };

/** The last type that 1.0 has. Open vSwitch answers `port_desc` there too. */
const LAST_OF10_TYPE = 5;
const GROUP_DESC = 7;
const PORT_DESC = 13;
/** Open vSwitch carries 1.5's group descriptions over 1.0, under this subtype. */
const NICIRA_GROUP_DESC = 8;

/** Requests that could ask only for all, before 1.5. */
const someGroups = struct({ group: optional(u32, ALL_GROUPS), _: pad(4) });
const somePorts = struct({ port: optional(u32, PORT.ANY), _: pad(4) });
const oneMeter = struct({ meter: u32, _: pad(4) });
const description = struct({
  manufacturer: text(256),
  hardware: text(256),
  software: text(256),
  serialNumber: text(32),
  datapath: text(256),
});

/** The multiparts, which are 1.0's statistics. 1.5 calls `flow_stats` flow descriptions. */
export const MULTIPART_KINDS = {
  desc_request: request(0, empty),
  desc_reply: reply(0, description),
  flow_stats_request: request(1, flowQuery),
  flow_stats_reply: reply(1, entries(flowStats)),
  aggregate_stats_request: request(2, flowQuery),
  aggregate_stats_reply: reply(2, aggregateStats),
  table_stats_request: request(3, empty),
  table_stats_reply: reply(3, entries(tableStats)),
  port_stats_request: request(4, struct(paddedPort)),
  port_stats_reply: reply(4, entries(portStats)),
  queue_stats_request: request(5, struct({ ...shortPort, queue: u32 })),
  queue_stats_reply: reply(5, entries(queueStats)),
  group_stats_request: request(6, struct({ group: u32, _: pad(4) })),
  group_stats_reply: reply(6, entries(groupStats)),
  group_desc_request: request(
    GROUP_DESC,
    byVersion({ of10: someGroups, of13: empty, of15: someGroups }),
  ),
  group_desc_reply: reply(GROUP_DESC, entries(groupDescription)),
  group_features_request: request(8, empty),
  group_features_reply: reply(8, groupFeatures),
  meter_stats_request: request(9, oneMeter),
  meter_stats_reply: reply(9, entries(meterStats)),
  meter_config_request: request(10, oneMeter),
  meter_config_reply: reply(10, entries(meterConfig)),
  meter_features_request: request(11, empty),
  meter_features_reply: reply(11, meterFeatures),
  table_features_request: request(12, entries(tableFeatures)),
  table_features_reply: reply(12, entries(tableFeatures)),
  port_desc_request: request(PORT_DESC, byVersion({ of10: empty, of15: somePorts })),
  port_desc_reply: reply(PORT_DESC, entries(portDescription)),
  experimenter_stats_request: request(EXPERIMENTER, experimenter),
  experimenter_stats_reply: reply(EXPERIMENTER, experimenter),
};

type Multipart<T> = Kind<T> & { readonly isMultipart: true };

export function request<T>(type: number, body: WireLayout<T>, nicira?: number): Multipart<T> {
  return multipart(REQUEST_CODES, type, body, nicira);
}

export function reply<T>(type: number, body: WireLayout<T>, nicira?: number): Multipart<T> {
  return multipart(REPLY_CODES, type, body, nicira);
}

export function entries<T>(entry: WireLayout<T>): WireLayout<{ readonly entries: readonly T[] }> {
  return struct({ entries: list(entry) });
}

function multipart<T>(
  codes: typeof REPLY_CODES,
  type: number,
  body: WireLayout<T>,
  nicira?: number,
): Multipart<T> {
  const inAll = type <= LAST_OF10_TYPE || type === PORT_DESC || type === EXPERIMENTER;
  const own = inAll ? { code: codes.of10, multipart: type, nicira } : null;
  const carried = { code: codes.of10, multipart: EXPERIMENTER, nicira: NICIRA_GROUP_DESC };
  const of10 = type === GROUP_DESC ? carried : own;
  const of13 = { code: codes.of13, multipart: type, nicira };
  return { ...kind({ of10, of13 }, body), isMultipart: true };
}
