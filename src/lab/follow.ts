import type { Cabling } from '../network/cabling.js';
import { PORT } from '../network/ports.js';
import type { Arrival, Exit, Hop, Trajectory } from '../network/trajectory.js';
import type { Departure } from '../probing/testbed.js';

/** A packet that circles is shown this far. */
const MAX_HOPS = 1000;

/**
 * Joins the departures of one packet into its way. It needs no prediction, which a controller that
 * reacts to the packet would spoil.
 */
export function joinDepartures(
  arrival: Arrival,
  departures: readonly Departure[],
  cabling: Cabling,
): Trajectory {
  const hops: Hop[] = [{ parent: null, ...arrival }];
  const exits: Exit[] = [];
  const latest = new Map([[arrival.switch, 0]]);
  const enter = (hop: Hop): number => {
    latest.set(hop.switch, hops.length);
    return hops.push(hop) - 1;
  };
  for (const { port, frame, metadata } of departures.toSorted((a, b) => a.timeUs - b.timeUs)) {
    const asker = exits.findLast((exit) => exit.port.port === PORT.CONTROLLER)?.parent ?? 0;
    // At a switch that no link brought it to, it came from the controller.
    const parent =
      latest.get(port.switch) ??
      enter({ parent: asker, switch: port.switch, inPort: PORT.CONTROLLER });
    const peer = cabling.next(port, metadata);
    if (!peer) exits.push({ parent, port, frame, metadata });
    else if (hops.length < MAX_HOPS || !latest.has(peer.switch))
      enter({ parent, switch: peer.switch, inPort: peer.port, frame, metadata });
  }
  return { hops, exits };
}
