import { randomInt } from 'node:crypto';
import type { LiveSwitch } from '../connect/live-switch.js';
import { type ReportedTables, readReportedTables } from '../connect/reported-tables.js';
import type { Taps } from '../connect/taps.js';
import type { Finding } from '../detection/finding.js';
import type { IgnoreList } from '../detection/ignore.js';
import type { Gap } from '../detection/result.js';
import { type Tolerance, type ToleranceOptions, toleranceOf } from '../detection/retest.js';
import { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import { UnavailableError, present } from '../network/errors.js';
import { type Network, switchOf } from '../network/network.js';
import type { WorkOptions } from '../network/progress.js';
import { Random } from '../network/random.js';
import { RulePool } from '../network/rule-list.js';
import { TopPriorityRules } from '../probing/witnesses/top-priority-rules.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import { HopPredictor } from './hazards.js';
import { Injector } from './injector.js';
import { Links } from './links.js';
import { DEFAULT_RATE_PER_SECOND, Pacer } from './pacer.js';
import { PortCounters, countedPortsOf } from './port-counters.js';
import { type Reconciled, reconcile } from './reconcile.js';
import { type SwitchConnection, openConnection } from './switch-connection.js';
import { TableWatch } from './table-watch.js';

export interface LiveNetworkOptions extends WorkOptions, ToleranceOptions {
  readonly seed: number;
  readonly ignore?: IgnoreList;
  readonly ratePerSecond?: number;
  /** The network is staging, with nothing to protect, so no probe is held back. */
  readonly lab?: boolean;
  readonly witnesses?: readonly WitnessName[];
  readonly taps?: Taps;
  /** Why the switches that are missing could not be reached. */
  readonly unreached?: readonly Gap[];
  readonly onFinding?: (finding: Finding) => void;
}

/** Real switches as they were found, with the means to send frames across them. */
export interface LiveNetwork extends Reconciled {
  readonly cabling: Cabling;
  readonly tolerance: Tolerance;
  readonly connections: ReadonlyMap<string, SwitchConnection>;
  readonly hopPredictor: HopPredictor;
  readonly injector: Injector;
  readonly links: Links;
  readonly tableWatch: TableWatch;
  /** For the switches that have edge ports without a tap. */
  readonly counters: ReadonlyMap<string, PortCounters>;
  readonly taps?: Taps;
  readonly isLab: boolean;
  /** What every probe carries, and the taps filter by. */
  readonly mark: number;
}

/** Reads the switches, and changes nothing on them. */
export async function readLiveNetwork(
  given: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveNetworkOptions,
): Promise<LiveNetwork> {
  const {
    ignore = {},
    taps,
    signal,
    lab: isLab = false,
    ratePerSecond = DEFAULT_RATE_PER_SECOND,
  } = options;
  options.onProgress?.({ task: 'reading the switches' });
  const pool = new RulePool();
  const { connections, tables, gaps } = await readSwitches(given, switches, pool, options);
  const reconciled = reconcile(given, tables, pool, ignore);
  const { network, reported } = reconciled;

  const cabling = new Cabling(network);
  const tolerance = toleranceOf(false, options);
  const random = new Random(options.seed).fork('live');
  const injector = new Injector(connections, new Pacer(ratePerSecond, signal), taps);
  const topPriority = new TopPriorityRules(reported);
  const announce = (finding: Finding): void => options.onFinding?.(finding);
  const links = new Links({ cabling, injector, topPriority, random, tolerance, taps, announce });
  for (const { ports, finding } of reconciled.misplaced) {
    links.close(...ports);
    links.report(`cabling ${finding.suspects.join()}`, finding);
  }

  const counters = new Map<string, PortCounters>();
  for (const [name, connection] of connections) {
    const untapped = cabling.edgePorts(name).filter((port) => !taps?.has(port));
    const ports = countedPortsOf(
      switchOf(reported, name),
      present(tables.get(name)).ports,
      untapped,
      connection,
    );
    if (ports.length > 0)
      counters.set(name, new PortCounters(connection, ports, injector.pacer, random));
  }
  return {
    ...reconciled,
    ...{ cabling, tolerance, connections, injector, links, counters, taps, isLab },
    gaps: [...gaps, ...reconciled.gaps],
    hopPredictor: new HopPredictor(new Predictor(network), new Predictor(reported), connections),
    tableWatch: new TableWatch(reported, connections, tables, ignore, isLab),
    mark: taps?.mark ?? randomInt(2 ** 32),
  };
}

async function readSwitches(
  network: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  pool: RulePool,
  { witnesses = [], unreached = [] }: LiveNetworkOptions,
): Promise<{
  connections: Map<string, SwitchConnection>;
  tables: Map<string, ReportedTables>;
  gaps: Gap[];
}> {
  const connections = new Map<string, SwitchConnection>();
  const tables = new Map<string, ReportedTables>();
  const gaps = [...unreached];
  // One at a time: reading a large table stalls a switch, and many may share one daemon.
  for (const name of network.switches.keys()) {
    const live = switches.get(name);
    try {
      if (!live) throw new UnavailableError(`${name} is not connected.`, 'It was not audited.');
      const held = await readReportedTables(live.client, pool);
      connections.set(
        name,
        await openConnection(name, live, held, !witnesses.includes('flow-stats')),
      );
      tables.set(name, held);
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      if (!gaps.some((gap) => gap.switch === name))
        gaps.push({ kind: 'unreachable', message: error.message, switch: name });
    }
  }
  return { connections, tables, gaps };
}
