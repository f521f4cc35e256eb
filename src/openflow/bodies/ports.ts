import { type ValueOf, byVersion, list, mapped, sized, struct } from '../wire/layout.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { pad, port, port16, rest, text, u16, u32, u48, u64 } from '../wire/scalars.js';
import { type Property, properties, tagged } from '../wire/tagged.js';
import { duration } from './flows.js';

const portState = { name: text(16), config: u32, state: u32 };
const linkModes = { current: u32, advertised: u32, supported: u32, peer: u32 };
const speeds = { currentKbps: u32, maxKbps: u32 };
const portIdentity = { port: u32, _1: pad(4), hwAddress: u48, _2: pad(2) };

/** From 1.4, what only Ethernet has is a property of this type. */
const ETHERNET = 0;
const NO_ETHERNET = {
  current: 0,
  advertised: 0,
  supported: 0,
  peer: 0,
  currentKbps: 0,
  maxKbps: 0,
};
const portProperty = tagged(
  [[[ETHERNET], struct({ _: pad(4), ...linkModes, ...speeds })]],
  'padded',
);

const portDescription14 = mapped(
  sized(4, struct({ ...portIdentity, ...portState, properties: list(portProperty) })),
  ({ properties: all, ...fixed }) => {
    const { current, advertised, supported, peer, currentKbps, maxKbps } =
      all.find((each) => 'current' in each) ?? NO_ETHERNET;
    const others: readonly Property[] = all.filter((each) => 'data' in each);
    return {
      ...fixed,
      current,
      advertised,
      supported,
      peer,
      currentKbps,
      maxKbps,
      properties: others,
    };
  },
  (given) => ({ ...given, properties: [{ ...given, type: ETHERNET }, ...given.properties] }),
);

export const portDescription = byVersion({
  of10: struct({ port: port16, hwAddress: u48, ...portState, ...linkModes }),
  of13: struct({ ...portIdentity, ...portState, ...linkModes, ...speeds }),
  of14: portDescription14,
});

export type PortDescription = ValueOf<typeof portDescription>;

/** The lowest bit of the configuration says that it was turned off, and of the state that its link is down. */
export function isDown({ config, state }: PortDescription): boolean {
  return ((config | state) & 1) !== 0;
}

const portChange = { config: u32, mask: u32, advertise: u32, _3: pad(4) };

const portModProperty = tagged([[[ETHERNET], struct({ advertise: u32 })]], 'padded');

export const portMod = byVersion({
  of10: struct({ port: port16, hwAddress: u48, ...portChange }),
  of13: struct({ ...portIdentity, ...portChange }),
  of14: struct({ ...portIdentity, config: u32, mask: u32, properties: list(portModProperty) }),
});

/** A port, padded to 8 bytes. */
export const paddedPort = { port, _port: byVersion({ of10: pad(6), of13: pad(4) }) };
/** A port, padded to 4 bytes. */
export const shortPort = { port, _port: byVersion({ of10: pad(2), of13: pad(0) }) };

/** A counter that the switch lacks has all its bits set. */
const traffic = {
  rxPackets: u64,
  txPackets: u64,
  rxBytes: u64,
  txBytes: u64,
  rxDropped: u64,
  txDropped: u64,
  rxErrors: u64,
  txErrors: u64,
};
const portCounters = {
  ...paddedPort,
  ...traffic,
  rxFrameErrors: u64,
  rxOverrunErrors: u64,
  rxCrcErrors: u64,
  collisions: u64,
};

export const portStats = byVersion({
  of10: struct(portCounters),
  of13: struct({ ...portCounters, ...duration }),
  of14: sized(0, struct({ _length: pad(4), port: u32, ...duration, ...traffic, properties })),
});
export type PortStats = ValueOf<typeof portStats>;

const queueCounters = { ...shortPort, queue: u32, txBytes: u64, txPackets: u64, txErrors: u64 };

export const queueStats = byVersion({
  of10: struct(queueCounters),
  of13: struct({ ...queueCounters, ...duration }),
  of14: sized(0, struct({ _length: pad(8), ...queueCounters, ...duration, properties })),
});

/** Types 1 and 2 are the least and the greatest rate, in tenths of a percent. */
const queueProperty = tagged([
  [[1, 2], struct({ _1: pad(4), rate: u16, _2: pad(6) })],
  [[EXPERIMENTER], struct({ _1: pad(4), experimenter: u32, _2: pad(4), data: rest })],
]);

export const queueDescription = byVersion({
  of10: sized(
    4,
    struct({ queue: u32, _length: pad(2), _: pad(2), properties: list(queueProperty) }),
  ),
  of13: sized(
    8,
    struct({ queue: u32, port: u32, _length: pad(2), _: pad(6), properties: list(queueProperty) }),
  ),
});
