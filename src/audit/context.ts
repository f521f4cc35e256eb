import type { Finding } from '../detection/finding.js';
import { Predictor } from '../hsa/predictor.js';
import { allActions } from '../network/actions.js';
import { Cabling } from '../network/cabling.js';
import { type Network, actionListsOf } from '../network/network.js';
import type { WorkOptions } from '../network/progress.js';
import { Random } from '../network/random.js';
import type { Arrival } from '../network/trajectory.js';
import { Observer } from '../probing/observer.js';
import { ProbeMaker } from '../probing/probe.js';
import type { QueueCounts, Testbed } from '../probing/testbed.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Tolerance } from '../detection/trial.js';
import { type Viewings, chooseViewings } from './viewings.js';

export interface ContextOptions extends WorkOptions {
  readonly seed: number;
  /** The tables that the switches are known to hold, where they may differ from the intent. */
  readonly reported?: Network;
  /** Chosen by the testbed's abilities when left out. */
  readonly witnesses?: readonly WitnessName[];
  /** The share of packets that a hop may lose. */
  readonly lossAllowance?: number;
  readonly delayAllowanceMs?: number;
  /** Called as soon as a finding is confirmed. */
  readonly onFinding?: (finding: Finding) => void;
}

/** What the parts of one scan share. */
export interface ScanContext {
  readonly network: Network;
  readonly reported?: Network;
  readonly cabling: Cabling;
  readonly predictor: Predictor;
  readonly random: Random;
  readonly maker: ProbeMaker;
  readonly observer: Pick<Observer, 'observe' | 'sent' | 'complaints'>;
  readonly viewings: Omit<Viewings, 'guard'>;
  /**
   * Set where each probe crosses one switch. The observer then answers for the neighbours' word,
   * for controls, and for the ports that it cannot see.
   */
  readonly hopByHop?: boolean;
  /** Whether the rules for this packet have changed under the scan, so that nothing can be held against it. */
  readonly isMoot?: (entry: Arrival) => boolean;
  readonly tolerance: Tolerance;
  readonly labelKey: Buffer;
  /** Whether probes are the only traffic, and nothing is lost without a fault. */
  readonly quiet: boolean;
  /** Whether the rules keep state: tracked connections or learned rules. */
  readonly stateful: boolean;
  readonly readQueues: () => Promise<readonly QueueCounts[]>;
  readonly announce: (finding: Finding) => void;
}

/** A test needs an allowance above 0; this one lets three losses in a row convict. */
const LOSS_WHEN_QUIET = 0.001;
const LOSS_UNDER_LOAD = 0.03;
const DELAY_ALLOWANCE_MS = 8;

export function createContext(
  network: Network,
  testbed: Testbed,
  options: ContextOptions,
): ScanContext {
  const { reported, signal } = options;
  const basis = createBasis(network, testbed.quiet, options);
  const { cabling, labelKey, stateful } = basis;
  const viewings = chooseViewings(
    { testbed, cabling, intended: network, reported },
    basis.tolerance.delayUs,
    options.witnesses,
  );
  return {
    ...basis,
    observer: new Observer({ testbed, cabling, labelKey, stateful, signal, guard: viewings.guard }),
    viewings,
    readQueues: async () => (testbed.quiet ? [] : ((await testbed.readBottlenecks?.()) ?? [])),
  };
}

/** The part of a context that does not depend on how probes are sent and seen. */
export function createBasis(
  network: Network,
  quiet: boolean,
  options: ContextOptions,
): Omit<ScanContext, 'observer' | 'viewings' | 'readQueues'> {
  const { reported, onFinding } = options;
  const random = new Random(options.seed).fork('probes');
  const cabling = new Cabling(network);
  const predictor = new Predictor(network);
  const stateful = keepsState(network) || (reported !== undefined && keepsState(reported));
  const labelKey = random.fork('labels').bytes(16);
  const loss = options.lossAllowance ?? (quiet ? 0 : LOSS_UNDER_LOAD);
  return {
    network,
    reported,
    cabling,
    predictor,
    random,
    maker: new ProbeMaker(predictor, random.fork('frames'), stateful),
    tolerance: {
      loss: Math.max(loss, LOSS_WHEN_QUIET),
      delayUs: 1000 * (options.delayAllowanceMs ?? DELAY_ALLOWANCE_MS),
    },
    labelKey,
    quiet,
    stateful,
    announce: (finding) => onFinding?.(finding),
  };
}

function keepsState(network: Network): boolean {
  for (const actions of actionListsOf(network)) {
    for (const { type } of allActions(actions)) if (type === 'ct' || type === 'learn') return true;
  }
  return false;
}
