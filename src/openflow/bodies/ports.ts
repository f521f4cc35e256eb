import { type ValueOf, byVersion, list, sized, struct } from '../wire/layout.js';
import { pad, port, port16, rest, text, u16, u32, u48, u64 } from '../wire/scalars.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { tagged } from '../wire/tagged.js';
import { duration } from './flows.js';

const portState = {
  name: text(16),
  config: u32,
  state: u32,
  current: u32,
  advertised: u32,
  supported: u32,
  peer: u32,
};

export const portDescription = byVersion(
  struct({ port: port16, hwAddress: u48, ...portState }),
  struct({
    port: u32,
    _1: pad(4),
    hwAddress: u48,
    _2: pad(2),
    ...portState,
    currentKbps: u32,
    maxKbps: u32,
  }),
);

export type PortDescription = ValueOf<typeof portDescription>;

/** The lowest bit of the configuration says that it was turned off, and of the state that its link is down. */
export function isDown({ config, state }: PortDescription): boolean {
  return ((config | state) & 1) !== 0;
}

const portChange = { config: u32, mask: u32, advertise: u32, _3: pad(4) };

export const portMod = byVersion(
  struct({ port: port16, hwAddress: u48, ...portChange }),
  struct({ port: u32, _1: pad(4), hwAddress: u48, _2: pad(2), ...portChange }),
);

/** A port, padded to 8 bytes. */
export const paddedPort = { port, _port: byVersion(pad(6), pad(4)) };
/** A port, padded to 4 bytes. */
export const shortPort = { port, _port: byVersion(pad(2), pad(0)) };

/** A counter that the switch lacks has all its bits set. */
const portCounters = {
  ...paddedPort,
  rxPackets: u64,
  txPackets: u64,
  rxBytes: u64,
  txBytes: u64,
  rxDropped: u64,
  txDropped: u64,
  rxErrors: u64,
  txErrors: u64,
  rxFrameErrors: u64,
  rxOverrunErrors: u64,
  rxCrcErrors: u64,
  collisions: u64,
};

export const portStats = byVersion(struct(portCounters), struct({ ...portCounters, ...duration }));
export type PortStats = ValueOf<typeof portStats>;

const queueCounters = { ...shortPort, queue: u32, txBytes: u64, txPackets: u64, txErrors: u64 };

export const queueStats = byVersion(
  struct(queueCounters),
  struct({ ...queueCounters, ...duration }),
);

/** Types 1 and 2 are the least and the greatest rate, in tenths of a percent. */
const queueProperty = tagged([
  [[1, 2], struct({ _1: pad(4), rate: u16, _2: pad(6) })],
  [[EXPERIMENTER], struct({ _1: pad(4), experimenter: u32, _2: pad(4), data: rest })],
]);

export const queueDescription = byVersion(
  sized(4, struct({ queue: u32, _length: pad(2), _: pad(2), properties: list(queueProperty) })),
  sized(
    8,
    struct({ queue: u32, port: u32, _length: pad(2), _: pad(6), properties: list(queueProperty) }),
  ),
);
