import type { Evidence } from '../detection/finding.js';
import { PORT, type PortRef } from '../network/ports.js';
import type { Hop } from '../network/trajectory.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Injector } from './injector.js';
import type { InjectionResult } from './injection.js';

/** A frame that was sent out of `from` by packet-out, and should have come in at `peer`, if anywhere. */
export function crossingEvidence(
  from: PortRef,
  peer: PortRef | undefined,
  { injection, caught, sentAtUs }: InjectionResult,
): Evidence {
  const { frame } = injection.packetOut;
  const start: Hop = { parent: null, switch: from.switch, inPort: PORT.CONTROLLER, frame };
  const expected = peer
    ? {
        hops: [start, { parent: 0, switch: peer.switch, inPort: peer.port, frame, stopped: true }],
        exits: [],
      }
    : { hops: [start], exits: [{ parent: 0, port: from, frame }] };
  const arrivals = caught.map(({ switch: name, inPort, timeUs }): Hop => {
    return { parent: 0, switch: name, inPort, timeUs, stopped: true };
  });
  const actual = { hops: [{ ...start, timeUs: sentAtUs }, ...arrivals], exits: [] };
  return { frame, expected: [expected], actual, hop: 0 };
}

/** How the switch at this port tells of what it catches. */
export function witnessAt({ connections }: Injector, port: PortRef | undefined): WitnessName {
  return port && connections.get(port.switch)?.postcard ? 'postcards' : 'flow-stats';
}
