import type { Cabling } from '../../network/cabling.js';
import type { Capture, TappedNetwork } from '../testbed.js';
import type { SeenArrival, WitnessReport, Witness } from './witness.js';

/** Taps on the links. It puts nothing on the switches and takes nobody's word. */
export function wireWitness(testbed: TappedNetwork, cabling: Cabling): Witness {
  const read = ({ departures }: Capture): WitnessReport => {
    const arrivals: SeenArrival[] = [];
    for (const { port, frame, metadata, timeUs } of departures) {
      const peer = cabling.next(port, metadata);
      if (!peer) continue;
      arrivals.push({
        switch: peer.switch,
        inPort: peer.port,
        frame,
        metadata,
        timeUs,
        sight: 'frame',
      });
    }
    return {
      witness: 'wire',
      arrivals,
      seesInjection: false,
      isBlindAt: (port) => !testbed.hasTap(cabling.peer(port) ?? port),
      stops: () => false,
      gaps: [],
    };
  };
  return {
    name: 'wire',
    claims: () => [],
    install: () =>
      Promise.resolve({
        read: (capture) => Promise.resolve(read(capture)),
        remove: () => Promise.resolve(),
      }),
  };
}
