import type { LiveSwitch } from '../../connect/live-switch.js';
import type { Finding } from '../../detection/finding.js';
import type { AuditResult, Gap, Note } from '../../detection/result.js';
import type { UntestedReason } from '../../detection/untested-reasons.js';
import { allowedByDefault } from '../../detection/verdict.js';
import { listed } from '../../formats/suggestion.js';
import { unmodelledRules } from '../../hsa/unmodelled.js';
import {
  type LiveNetwork,
  type LiveNetworkOptions,
  readLiveNetwork,
} from '../../live/live-network.js';
import { LiveProber, type LiveProberOptions } from '../../live/prober.js';
import type { SwitchConnection } from '../../live/switch-connection.js';
import type { Network } from '../../network/network.js';
import { DEFAULT_PORTS } from '../../scan/plan.js';
import { type ScanOptions, scan } from '../../scan/scan.js';
import { liveDifferences } from './differences.js';
import { ThirdOpinion, type ThirdOpinionOptions } from './third-opinion.js';

export interface LiveScanOptions
  extends Omit<ScanOptions, 'reported' | 'traffic'>, LiveNetworkOptions, ThirdOpinionOptions {
  readonly allowUntested?: readonly UntestedReason[];
  readonly spares?: LiveProberOptions['spares'];
  readonly notes?: readonly Note[];
  readonly limits?: readonly Note[];
}

/** Audits switches that have been reached already, by whatever way. It leaves their clients open. */
export async function scanLive(
  given: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  options: LiveScanOptions,
): Promise<AuditResult> {
  const { focus, ports: transportPorts = DEFAULT_PORTS } = options;
  const start = performance.now();
  let firstFindingAt: number | undefined;
  const onFinding = (finding: Finding): void => {
    firstFindingAt ??= performance.now();
    options.onFinding?.(finding);
  };
  const live = await readLiveNetwork(given, switches, { ...options, onFinding });
  const { network, reported, links } = live;
  const scanStart = performance.now();

  const thirdOpinion = new ThirdOpinion(network, options);
  const prober = new LiveProber(live, {
    focus,
    transportPorts,
    signal: options.signal,
    spares: options.spares,
    isModelAtFault: (sent) => thirdOpinion.sidesWithSwitch(sent),
  });
  const result = await scan(network, prober, { ...options, reported, onFinding }).finally(() =>
    thirdOpinion.stop(),
  );

  const findings = [...links.findings, ...result.findings];
  const isUnprobed = prober.judged === 0 && result.probes > 0;
  return {
    ...result,
    subject: 'live',
    network,
    reported,
    findings,
    gaps: [
      ...live.gaps,
      ...result.gaps,
      ...(isUnprobed
        ? [{ kind: 'nothing-probed', message: 'no probe could be sent and judged' } as const]
        : []),
      ...switchGaps(live, findings),
      ...links.gaps,
      ...prober.untested.gaps(),
      ...thirdOpinion.gaps(),
    ],
    differences: liveDifferences(given, live, findings),
    allowUntested: options.allowUntested ?? allowedByDefault(true),
    notModelled: unmodelledRules(network),
    refusedRules: 0,
    notes: [...(options.notes ?? []), ...live.notes, ...result.notes],
    live: {
      ratePerSecond: live.injector.pacer.ratePerSecond,
      limits: [
        ...(options.limits ?? []),
        ...switchLimits(live, prober),
        ...prober.untested.limits(result.unseenPorts),
        ...thirdOpinion.limits,
      ],
      disagreements: thirdOpinion.disagreements,
    },
    seed: options.seed,
    mirrorMs: scanStart - start,
    firstFindingMs: firstFindingAt && Math.max(0, firstFindingAt - scanStart),
  };
}

function switchGaps(
  { connections, cabling, links, tableWatch }: LiveNetwork,
  findings: readonly Finding[],
): Gap[] {
  const gaps = tableWatch.unsettled().map((name): Gap => ({
    kind: 'changed',
    message: `the tables or ports of ${name} changed during the scan; if another tool is at work, give --ignore-cookie or --ignore-table`,
    switch: name,
  }));
  for (const { name, mirrors = [] } of connections.values()) {
    if (!links.hasFreeEntries(name) && cabling.peersOf(name).length > 0) {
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

function switchLimits({ connections }: LiveNetwork, { cachesProbed }: LiveProber): Note[] {
  const limit = (
    kind: string,
    applies: (each: SwitchConnection) => boolean,
    words: string,
  ): Note[] => {
    const names = [...connections.values()].filter(applies).map(({ name }) => name);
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
      ({ name, abilities }) => abilities.hasDatapathCache && !cachesProbed.has(name),
      'the datapath cache was tested only after temporary rules were added, which may have mended a stale entry',
    ),
  ];
}
