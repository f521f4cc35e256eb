import { type Layout, list, struct } from '../wire/layout.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { pad, text, u32 } from '../wire/scalars.js';
import { empty, experimenter } from './basic.js';
import { aggregateStats, flowQuery, flowStats } from './flows.js';
import {
  groupDescription,
  groupFeatures,
  groupStats,
  meterConfig,
  meterFeatures,
  meterStats,
} from './groups.js';
import type { Kind } from './kind.js';
import { paddedPort, portDescription, portStats, queueStats, shortPort } from './ports.js';
import { tableFeatures, tableStats } from './tables.js';

/** The flag of every part but the last. */
export const MORE_PARTS = 1;

const REQUEST_CODES = [16, 18] as const;
export const REPLY_CODES = [17, 19] as const;

/** The last type that 1.0 has. Open vSwitch answers `port_desc` there too. */
const LAST_OF10_TYPE = 5;
const PORT_DESC = 13;

const oneMeter = struct({ meter: u32, _: pad(4) });
const description = struct({
  manufacturer: text(256),
  hardware: text(256),
  software: text(256),
  serialNumber: text(32),
  datapath: text(256),
});

/** OpenFlow 1.3's multiparts, which are 1.0's statistics. */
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
  group_desc_request: request(7, empty),
  group_desc_reply: reply(7, entries(groupDescription)),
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
  port_desc_request: request(PORT_DESC, empty),
  port_desc_reply: reply(PORT_DESC, entries(portDescription)),
  experimenter_stats_request: request(EXPERIMENTER, experimenter),
  experimenter_stats_reply: reply(EXPERIMENTER, experimenter),
};

type Multipart<T> = Kind<T> & { readonly multipart: number };

export function request<T>(type: number, body: Layout<T>): Multipart<T> {
  return multipart(REQUEST_CODES, type, body);
}

export function reply<T>(type: number, body: Layout<T>): Multipart<T> {
  return multipart(REPLY_CODES, type, body);
}

export function entries<T>(entry: Layout<T>): Layout<{ readonly entries: readonly T[] }> {
  return struct({ entries: list(entry) });
}

function multipart<T>([of10, of13]: Kind['codes'], type: number, body: Layout<T>): Multipart<T> {
  const inBoth = type <= LAST_OF10_TYPE || type === PORT_DESC || type === EXPERIMENTER;
  return { codes: [inBoth ? of10 : undefined, of13], multipart: type, body };
}
