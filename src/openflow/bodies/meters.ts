import { type ValueOf, byVersion, list, sized, struct } from '../wire/layout.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { named, pad, rest, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';
import { counts, duration } from './flows.js';

const command = named(u16, 'command', ['add', 'modify', 'delete']);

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

const limits = {
  maxMeters: u32,
  bandTypes: u32,
  capabilities: u32,
  maxBands: u8,
  maxColors: u8,
  _: pad(2),
};

export const meterFeatures = byVersion({
  of13: struct(limits),
  of15: struct({ ...limits, features: u32, _1: pad(4) }),
});
