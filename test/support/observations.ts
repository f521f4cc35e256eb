import { compare } from '../../src/detection/compare.js';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import { parsePortAddress } from '../../src/formats/port-address.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import type { Network } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import type { RoundFacts, Sighting, Visibility } from '../../src/probing/observation.js';
import { ProbeMaker } from '../../src/probing/probe.js';

/** A port that the probe was seen to leave, with whatever was seen there other than the probe as sent. */
export type Seen = string | readonly [string, Partial<Sighting>];

/** One probe, and a way to compare it as if the witnesses had seen certain things. */
export function stagedProbe(network: Network, from: string, packet: string) {
  const predictor = new Predictor(network);
  const maker = new ProbeMaker(predictor, new Random(1));
  const probe = maker.draw({
    from: parsePortAddress(from, network),
    match: parseMatch(packet),
    aim: 'rule',
  });
  const { frame } = probe.arrival;
  const portOf = (address: string) =>
    address.endsWith(':CONTROLLER')
      ? { switch: address.split(':')[0], port: PORT.CONTROLLER }
      : parsePortAddress(address, network);

  const seen = (ports: readonly Seen[], facts: Partial<RoundFacts & Visibility> = {}) => {
    const sightings = ports.map((each, n): Sighting => {
      const [address, rest] = typeof each === 'string' ? [each, {}] : each;
      return { from: portOf(address), frame, sight: 'frame', timeUs: 100 * (n + 1), ...rest };
    });
    const round: RoundFacts & Visibility = {
      isPassive: false,
      waitsForTurn: () => true,
      witnesses: ['wire'],
      whole: true,
      witnessOf: () => 'wire',
      stops: () => false,
      ...facts,
    };
    return compare(
      { probe, sentAtUs: 0, sightings, misreported: [], round, visibility: round },
      predictor,
      new Cabling(network),
    );
  };
  return { probe, frame, predictor, maker, seen };
}
