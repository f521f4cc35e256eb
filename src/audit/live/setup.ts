import { randomInt } from 'node:crypto';
import type { Gap, Note } from '../../detection/result.js';
import type { UntestedReason } from '../../detection/untested-reasons.js';
import { Predictor } from '../../hsa/predictor.js';
import { Catcher } from '../../live/catcher.js';
import { Changes } from '../../live/changes.js';
import { Forecaster } from '../../live/hazards.js';
import { HopObserver } from '../../live/hop-observer.js';
import type { Workshop } from '../../live/hop-probes.js';
import { Links } from '../../live/links.js';
import { DEFAULT_RATE_PER_SECOND, Pacer } from '../../live/pacer.js';
import { type CountedPort, PortCounters } from '../../live/port-counters.js';
import { type Reconciled, reconcile } from '../../live/reconcile.js';
import type { LiveSwitch } from '../../connect/live-switch.js';
import { type Station, openStation } from '../../live/station.js';
import { Survey } from '../../live/survey.js';
import { type ReportedTables, readReportedTables } from '../../connect/reported-tables.js';
import type { IgnoreList } from '../../detection/ignore.js';
import type { Taps } from '../../connect/taps.js';
import { allActions } from '../../network/actions.js';
import { UnavailableError } from '../../network/errors.js';
import { type Network, switchOf } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { RulePool } from '../../network/rule-list.js';
import type { ProbeClass } from '../../probing/plan.js';
import { Rivals } from '../../probing/witnesses/rivals.js';
import { type ScanContext, createBasis } from '../context.js';
import type { ScanOptions } from '../scan.js';
import { ThirdOpinion, type ThirdOpinionOptions } from './third-opinion.js';

export interface LiveScanOptions
  extends Omit<ScanOptions, 'reported' | 'traffic'>, ThirdOpinionOptions {
  readonly ignore?: IgnoreList;
  readonly allowUntested?: readonly UntestedReason[];
  readonly ratePerSecond?: number;
  readonly taps?: Taps;
  /** Probes only these switches. Their neighbours still catch. */
  readonly focus?: readonly string[];
  /** To be probed besides those of the plan. */
  readonly classes?: readonly ProbeClass[];
  /** Why the switches that are missing could not be reached. */
  readonly unreached?: readonly Gap[];
  readonly notes?: readonly Note[];
  readonly limits?: readonly Note[];
}

/** The parts of one live scan. Making them reads the switches, and changes nothing on them. */
export interface LiveSetup extends Reconciled {
  readonly context: ScanContext;
  readonly stations: ReadonlyMap<string, Station>;
  readonly catcher: Catcher;
  readonly links: Links;
  readonly changes: Changes;
  readonly observer: HopObserver;
  readonly survey: Survey;
  readonly workshop: Workshop;
  readonly thirdOpinion: ThirdOpinion;
}

export async function setUp(
  given: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveScanOptions,
): Promise<LiveSetup> {
  const { ignore = {}, taps, signal, ratePerSecond = DEFAULT_RATE_PER_SECOND } = options;
  options.onProgress?.({ task: 'reading the switches' });
  const pool = new RulePool();
  const { stations, holdings, gaps } = await readSwitches(given, switches, pool, options);
  const reconciled = reconcile(given, holdings, pool, ignore);
  const { network, reported } = reconciled;

  const basis = createBasis(network, false, { ...options, reported });
  const { cabling, predictor, maker, tolerance, announce } = basis;
  const random = basis.random.fork('live');
  const pacer = new Pacer(ratePerSecond, signal);
  const catcher = new Catcher(stations, pacer, taps);
  const links = new Links({
    cabling,
    catcher,
    rivals: new Rivals(reported),
    random,
    tolerance,
    taps,
    announce,
  });
  for (const { ports } of reconciled.misplaced) links.close(...ports);
  const forecaster = new Forecaster(predictor, new Predictor(reported), stations);
  const changes = new Changes(reported, stations, holdings, ignore);
  const thirdOpinion = new ThirdOpinion(network, options);

  const counters = new Map<string, PortCounters>();
  for (const [name, station] of stations) {
    const { ports } = switchOf(network, name);
    const untapped = cabling
      .edgePorts(name)
      .filter((port) => !taps?.has(port))
      .map(({ port }): CountedPort => {
        const hasLinkModes = holdings
          .get(name)
          ?.ports.some((each) => each.port === port && each.current !== 0);
        return { port, isDevice: ports.get(port)?.type === 'system' && hasLinkModes === true };
      });
    if (untapped.length > 0 || usesLocal(reported, name)) {
      const counted = [
        ...untapped,
        ...(station.isOvs ? [{ port: PORT.LOCAL, isDevice: false }] : []),
      ];
      counters.set(name, new PortCounters(station, counted, pacer, random));
    }
  }
  const observer = new HopObserver({
    ...{ network, cabling, predictor, forecaster, links, taps, catcher, changes, counters },
    delayUs: tolerance.delayUs,
    isModelAtFault: (examination) => thirdOpinion.sidesWithSwitch(examination),
  });

  // The observer chooses its witnesses switch by switch, and keeps one pace.
  const viewing = (): ScanContext['viewings']['sweep'] => ({ witnesses: [], lingerMs: 0 });
  const viewings = {
    sweep: viewing(),
    close: viewing(),
    timing: viewing(),
    passive: viewing(),
    passiveTiming: viewing(),
  };
  return {
    ...reconciled,
    ...{ stations, catcher, links, changes, observer, thirdOpinion },
    gaps: [...gaps, ...reconciled.gaps],
    context: {
      ...basis,
      observer,
      viewings,
      readQueues: () => Promise.resolve([]),
      hopByHop: true,
      isMoot: (entry) => changes.affects(forecaster.forecast(entry)),
    },
    survey: new Survey(network, links),
    workshop: { maker, forecaster, stations, mark: taps?.mark ?? randomInt(2 ** 32) },
  };
}

async function readSwitches(
  { switches: names }: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  pool: RulePool,
  { witnesses = [], unreached = [] }: LiveScanOptions,
): Promise<{ stations: Map<string, Station>; holdings: Map<string, ReportedTables>; gaps: Gap[] }> {
  const [stations, holdings, gaps] = [
    new Map<string, Station>(),
    new Map<string, ReportedTables>(),
    [...unreached],
  ];
  // One at a time: reading a large table stalls a switch, and many may share one daemon.
  for (const name of names.keys()) {
    const live = switches.get(name);
    try {
      if (!live) throw new UnavailableError(`${name} is not connected.`, 'It was not audited.');
      const held = await readReportedTables(live.client, pool);
      stations.set(name, await openStation(name, live, held, !witnesses.includes('flow-stats')));
      holdings.set(name, held);
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      if (!gaps.some((gap) => gap.switch === name))
        gaps.push({ kind: 'unreachable', message: error.message, switch: name });
    }
  }
  return { stations, holdings, gaps };
}

function usesLocal(network: Network, name: string): boolean {
  const { rules } = switchOf(network, name);
  for (let row = 0; row < rules.size; row++) {
    for (const action of allActions(rules.actions(row))) {
      if (action.type === 'output' && action.port === PORT.LOCAL) return true;
    }
  }
  return false;
}
