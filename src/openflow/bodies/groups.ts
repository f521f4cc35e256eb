import { PORT } from '../../network/ports.js';
import { actionList } from '../actions/action-list.js';
import { type ValueOf, list, optional, sized, struct } from '../wire/layout.js';
import { ANY_GROUP, EXPERIMENTER } from '../wire/numbers.js';
import { named, pad, rest, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';
import { counts, duration } from './flows.js';

const command = named(u16, 'command', ['add', 'modify', 'delete']);

const bucket = sized(
  0,
  struct({
    _length: pad(2),
    weight: u16,
    watchPort: optional(u32, PORT.ANY),
    watchGroup: optional(u32, ANY_GROUP),
    _: pad(4),
    actions: actionList,
  }),
);

const group = {
  groupType: named(u8, 'group type', ['all', 'select', 'indirect', 'ff']),
  _: pad(1),
  group: u32,
  buckets: list(bucket),
};

export const groupMod = struct({ command, ...group });
export const groupDescription = sized(0, struct({ _length: pad(2), ...group }));

export const groupStats = sized(
  0,
  struct({
    _length: pad(2),
    _1: pad(2),
    group: u32,
    references: u32,
    _2: pad(4),
    ...counts,
    ...duration,
    buckets: list(struct(counts)),
  }),
);

const perGroupType = struct({ all: u32, select: u32, indirect: u32, ff: u32 });

export const groupFeatures = struct({
  types: u32,
  capabilities: u32,
  maxGroups: perGroupType,
  actions: perGroupType,
});

export const BAND_TYPE = { drop: 1, dscp_remark: 2 } as const;

const rate = { rate: u32, burstSize: u32 };
const band = tagged([
  [[BAND_TYPE.drop], struct({ ...rate, _: pad(4) })],
  [[BAND_TYPE.dscp_remark], struct({ ...rate, precedenceLevel: u8, _: pad(3) })],
  [[EXPERIMENTER], struct({ ...rate, experimenter: u32, data: rest })],
]);

const meter = { flags: u16, meter: u32, bands: list(band) };

export const meterMod = struct({ command, ...meter });
export const meterConfig = sized(0, struct({ _length: pad(2), ...meter }));
export type MeterConfig = ValueOf<typeof meterConfig>;

export const meterStats = sized(
  4,
  struct({
    meter: u32,
    _length: pad(2),
    _: pad(6),
    flowCount: u32,
    packetsIn: u64,
    bytesIn: u64,
    ...duration,
    bands: list(struct(counts)),
  }),
);

export const meterFeatures = struct({
  maxMeters: u32,
  bandTypes: u32,
  capabilities: u32,
  maxBands: u8,
  maxColors: u8,
  _: pad(2),
});
