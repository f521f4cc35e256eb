import type { UntestedRule } from '../../detection/coverage.js';
import type { Finding } from '../../detection/finding.js';
import type { AuditResult, Gap, Note } from '../../detection/result.js';
import { allowedByDefault } from '../../detection/verdict.js';
import { listed } from '../../formats/suggestion.js';
import { unmodelledRules } from '../../hsa/unmodelled.js';
import { all } from '../../live/catcher.js';
import type { LiveSwitch } from '../../connect/live-switch.js';
import type { Station } from '../../live/station.js';
import { UnavailableError } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { ingressOf } from '../../network/trajectory.js';
import { inZoneOrder } from '../../probing/schedule.js';
import { Investigation } from '../investigation.js';
import { liveDifferences } from './differences.js';
import { type Itinerary, planItinerary } from './itinerary.js';
import { type LiveScanOptions, type LiveSetup, setUp } from './setup.js';

/** Audits switches that have been reached already, by whatever way. It leaves their clients open. */
export async function scanLive(
  given: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveScanOptions,
): Promise<AuditResult> {
  const start = performance.now();
  let firstFindingAt: number | undefined;
  const onFinding = (finding: Finding): void => {
    firstFindingAt ??= performance.now();
    options.onFinding?.(finding);
  };
  const setup = await setUp(given, switches, { ...options, onFinding });
  const { network, reported, context, links, observer, catcher, thirdOpinion } = setup;
  const scanStart = performance.now();
  const itinerary = planItinerary(setup, options);
  const { plan, zones, atHops, broken } = itinerary;
  for (const { finding } of setup.misplaced)
    links.report(`cabling ${finding.suspects.join()}`, finding);
  broken.forEach(onFinding);

  const investigation = new Investigation(context);
  const gaps = [
    ...setup.gaps,
    ...plan.limits.map((message): Gap => ({ kind: 'analysis-limit', message })),
  ];
  try {
    await catcher.listen();
    await probe(setup, itinerary, investigation, options);
  } catch (error) {
    // What was confirmed before the loss still stands.
    if (!(error instanceof UnavailableError) || options.signal?.aborted) throw error;
    gaps.push({ kind: 'interrupted', message: error.message });
  } finally {
    catcher.close();
    await thirdOpinion.stop();
  }

  const { coverage, witnesses, stopwatch } = investigation.examiner;
  const summary = coverage.summary([
    ...outsideFocus(network, options.focus),
    ...plan.untestable,
    ...observer.shortfalls.heldBackRules(),
  ]);
  const findings = [...links.findings, ...investigation.findings(), ...broken];
  if (observer.judged === 0)
    gaps.push({ kind: 'nothing-probed', message: 'no probe could be sent and judged' });
  return {
    subject: 'live',
    network,
    reported,
    findings,
    gaps: [
      ...gaps,
      ...stationGaps(setup, findings),
      ...links.gaps,
      ...investigation.gaps(),
      ...observer.shortfalls.gaps(),
      ...thirdOpinion.gaps(),
    ],
    coverage: {
      ...summary,
      links: { ...summary.links, exercised: observer.entered.size },
    },
    differences: liveDifferences(given, { intended: network, reported }, findings),
    allowUntested: options.allowUntested ?? allowedByDefault(true),
    unseenPorts: [...observer.shortfalls.unseenPorts.values()],
    notModelled: unmodelledRules(network),
    refusedRules: 0,
    notes: [...(options.notes ?? []), ...setup.notes],
    live: {
      ratePerSecond: catcher.pacer.ratePerSecond,
      limits: [
        ...(options.limits ?? []),
        ...stationLimits(setup, itinerary),
        ...observer.shortfalls.limits(),
        ...thirdOpinion.limits,
      ],
      disagreements: thirdOpinion.disagreements,
    },
    loops: plan.loops,
    probes: atHops.length,
    framesSent: observer.sent,
    witnesses: [...witnesses],
    zones,
    seed: options.seed,
    baselineUs: stopwatch.baselineUs,
    mirrorMs: scanStart - start,
    scanMs: performance.now() - scanStart,
    firstFindingMs: firstFindingAt && firstFindingAt - scanStart,
  };
}

function outsideFocus({ switches }: Network, focus?: readonly string[]): UntestedRule[] {
  return [...switches.values()]
    .filter(({ name }) => focus?.includes(name) === false)
    .flatMap(({ name, rules }) =>
      Array.from({ length: rules.size }, (_, row) => ({
        switch: name,
        row,
        reason: 'left-out' as const,
      })),
    );
}

async function probe(
  { context, observer, survey, changes, stations }: LiveSetup,
  { atCaches, atHops, zones }: Itinerary,
  investigation: Investigation,
  { onProgress }: LiveScanOptions,
): Promise<void> {
  const { viewings, random } = context;
  onProgress?.({ task: 'probing the datapath caches' });
  observer.leavesTablesAlone = true;
  // The cabling is not checked yet, so one probe tries each link before the rest follow.
  const pilots = new Set(
    new Map(atCaches.map((each) => [portAddress(ingressOf(each.arrival)), each])).values(),
  );
  const examinations = await investigation.pursue([...pilots], viewings.sweep);
  if (examinations.every(({ observation }) => !observation.isVoid)) {
    await investigation.pursue(
      atCaches.filter((each) => !pilots.has(each)),
      viewings.sweep,
    );
  } else observer.shortfalls.forgoCaches();
  observer.leavesTablesAlone = false;

  onProgress?.({ task: 'checking the cabling' });
  await survey.run();
  let done = 0;
  for (const batch of inZoneOrder(atHops, zones, random.fork('order'))) {
    onProgress?.({ task: 'probing', done, total: atHops.length });
    await investigation.pursue(batch, viewings.sweep);
    done += batch.length;
  }
  await all([...stations.keys()], (name) => changes.look(name));
}

function stationGaps({ stations, links, changes }: LiveSetup, findings: readonly Finding[]): Gap[] {
  const gaps = changes.unsettled().map((name): Gap => ({
    kind: 'changed',
    message: `the tables or ports of ${name} changed during the scan; if another tool is at work, give --ignore-cookie or --ignore-table`,
    switch: name,
  }));
  for (const { name, mirrors = [] } of stations.values()) {
    if (!links.hasRoom(name) && links.setting.cabling.peersOf(name).length > 0) {
      const message = `${name} has no room for temporary rules in table 0, so nothing that is sent to it was tested`;
      gaps.push({ kind: 'witness', message, switch: name });
    }
    if (mirrors.length > 0 && !findings.some(({ suspects }) => suspects.includes(name))) {
      const message = `${name} has mirrors in OVSDB (${listed(mirrors)}), though no probe was seen to be copied`;
      gaps.push({ kind: 'unconfirmed', message, switch: name });
    }
  }
  return gaps;
}

function stationLimits({ stations }: LiveSetup, { atCaches }: Itinerary): Note[] {
  const cached = new Set(atCaches.map(({ arrival }) => arrival.switch));
  const limit = (kind: string, applies: (station: Station) => boolean, words: string): Note[] => {
    const names = [...stations.values()].filter(applies).map(({ name }) => name);
    return names.length > 0 ? [{ kind, message: `${listed(names)}: ${words}` }] : [];
  };
  return [
    ...limit(
      'counters-only',
      ({ postcard }) => !postcard,
      'probes that arrive here were only counted, so delays on the way, and changes to their TTL or payload, were not seen',
    ),
    ...limit(
      'cache',
      ({ name, isOvs }) => isOvs && !cached.has(name),
      'the datapath cache was tested only after temporary rules were added, which may have mended a stale entry',
    ),
  ];
}
