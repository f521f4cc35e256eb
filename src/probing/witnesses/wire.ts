import type { Cabling } from '../../network/cabling.js';
import type { Capture, Testbed } from '../testbed.js';
import type { SeenArrival, Testimony, Witness } from './witness.js';

/** Taps on the links. It puts nothing on the switches and takes nobody's word. */
export function wireWitness(testbed: Testbed, cabling: Cabling): Witness {
  const testify = ({ departures }: Capture): Testimony => {
    const arrivals: SeenArrival[] = [];
    for (const { port, frame, metadata, timeUs } of departures) {
      const peer = cabling.peer(port);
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
      complaints: [],
    };
  };
  return {
    name: 'wire',
    claims: () => [],
    attend: () =>
      Promise.resolve({
        testify: (capture) => Promise.resolve(testify(capture)),
        dismiss: () => Promise.resolve(),
      }),
  };
}
