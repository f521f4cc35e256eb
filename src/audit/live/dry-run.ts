import type { LiveSwitch } from '../../connect/live-switch.js';
import { formatActions, formatRule } from '../../formats/flow-text/index.js';
import { Predictor } from '../../hsa/predictor.js';
import { readLiveNetwork } from '../../live/live-network.js';
import { LiveProber } from '../../live/prober.js';
import type { Network } from '../../network/network.js';
import { PORT, formatPort } from '../../network/ports.js';
import { Random } from '../../network/random.js';
import { ProbeMaker } from '../../probing/probe.js';
import { DEFAULT_PORTS, planScan } from '../../scan/plan.js';
import type { LiveScanOptions } from './scan.js';

/** What a live audit would install and send. */
export interface DryRun {
  version: 1;
  seed: number;
  ratePerSecond: number;
  rounds: DryRunRound[];
  limits: Remark[];
  gaps: Remark[];
}

const PURPOSES = ['cache', 'cabling', 'hops'] as const;

interface DryRunRound {
  purpose: (typeof PURPOSES)[number];
  rules: { switch: string; rule: string }[];
  frames: { switch: string; inPort: string; actions: string; frame: string }[];
}

interface Remark {
  kind: string;
  message: string;
}

/** The rounds of a scan that finds nothing wrong, made by the code that would send them. */
export async function dryRun(
  network: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveScanOptions,
): Promise<DryRun> {
  const live = await readLiveNetwork(network, switches, options);
  const { injector, gaps } = live;
  const prober = new LiveProber(live, { transportPorts: options.ports ?? DEFAULT_PORTS });
  const { probes } = await planScan(live.network, { ...options, reported: live.reported });
  const maker = new ProbeMaker(new Predictor(live.network), new Random(options.seed), 'lasting');
  const injected = await prober.dryRun(probes, maker);
  const rounds = PURPOSES.flatMap((purpose) =>
    injector.pack(injected[purpose]).map(({ rules, injections }) => ({
      purpose,
      rules: [...rules].flatMap(([name, held]) =>
        [...held.values()].map(({ rule }) => ({ switch: name, rule: formatRule(rule) })),
      ),
      frames: injections.map(
        ({ sender, packetOut: { inPort = PORT.CONTROLLER, actions, frame } }) => ({
          switch: sender,
          inPort: formatPort(inPort),
          actions: formatActions(actions),
          frame: frame.toString('hex'),
        }),
      ),
    })),
  );
  const remark = ({ kind, message }: Remark): Remark => ({ kind, message });
  return {
    version: 1,
    seed: options.seed,
    ratePerSecond: injector.pacer.ratePerSecond,
    rounds,
    limits: [...(options.limits ?? []), ...prober.untested.limits([])].map(remark),
    gaps: gaps.map(remark),
  };
}
