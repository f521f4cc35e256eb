import { formatActions, formatRule } from '../../formats/flow-text/index.js';
import type { Shot } from '../../live/shot.js';
import type { LiveSwitch } from '../../connect/live-switch.js';
import type { Network } from '../../network/network.js';
import { PORT, formatPort } from '../../network/ports.js';
import { planItinerary } from './itinerary.js';
import { type LiveScanOptions, setUp } from './setup.js';

/** What a live audit would install and send. */
export interface Rehearsal {
  version: 1;
  seed: number;
  ratePerSecond: number;
  rounds: Round[];
  limits: Remark[];
  gaps: Remark[];
}

interface Round {
  purpose: 'cache' | 'cabling' | 'hops';
  rules: { switch: string; rule: string }[];
  frames: { switch: string; inPort: string; actions: string; frame: string }[];
}

interface Remark {
  kind: string;
  message: string;
}

/** The rounds of a scan that finds nothing wrong, made by the code that would send them. */
export async function rehearse(
  network: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveScanOptions,
): Promise<Rehearsal> {
  const setup = await setUp(network, switches, options);
  const { catcher, observer, survey, gaps } = setup;
  const { atCaches, atHops } = planItinerary(setup, options);
  const roundsOf = (purpose: Round['purpose'], aims: readonly { shot: Shot }[]): Round[] =>
    catcher.pack(aims.map(({ shot }) => shot)).map(({ rules, shots }) => ({
      purpose,
      rules: [...rules].flatMap(([name, held]) =>
        [...held.values()].map(({ rule }) => ({ switch: name, rule: formatRule(rule) })),
      ),
      frames: shots.map(({ sender, packetOut: { inPort = PORT.CONTROLLER, actions, frame } }) => ({
        switch: sender,
        inPort: formatPort(inPort),
        actions: formatActions(actions),
        frame: frame.toString('hex'),
      })),
    }));

  observer.leavesTablesAlone = true;
  const caches = roundsOf('cache', observer.aim(atCaches));
  observer.leavesTablesAlone = false;
  const rounds = [
    ...caches,
    ...roundsOf('cabling', survey.soundings()),
    ...roundsOf('hops', observer.aim(atHops)),
  ];
  const remark = ({ kind, message }: Remark): Remark => ({ kind, message });
  return {
    version: 1,
    seed: options.seed,
    ratePerSecond: catcher.pacer.ratePerSecond,
    rounds,
    limits: [...(options.limits ?? []), ...observer.shortfalls.limits()].map(remark),
    gaps: gaps.map(remark),
  };
}
