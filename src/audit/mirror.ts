import type { Gap, ScanResult } from '../detection/result.js';
import { withFailedPorts } from '../network/failures.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { Implant } from '../shadow/implants/implant.js';
import { type ShadowScanOptions, scanShadow } from '../shadow/prober.js';
import { type Shadow, type ShadowOptions, startShadow } from '../shadow/shadow.js';
import { type PortFailure, type FailurePlan, scanFailures } from './failures.js';
import { withOpenMeters, withoutDropBands } from './meters.js';
import { refusalGaps, withoutRefused } from './refusals.js';

export interface MirrorOptions
  extends Omit<ShadowScanOptions, 'reported'>, Pick<ShadowOptions, 'runtime' | 'image' | 'links'> {
  readonly implants: readonly Implant[];
  /** Makes each shadow, for a caller that keeps some running. */
  readonly start?: typeof startShadow;
  /** In place of stopping each. */
  readonly stop?: () => Promise<void>;
}

interface Mirrored {
  /** As they were scanned: without the rules that the shadow refused. */
  readonly network: Network;
  readonly reported?: Network;
  readonly result: ScanResult;
  readonly failures: readonly PortFailure[];
  readonly engine: Pick<Shadow, 'runtime' | 'ovsVersion'>;
}

/** Scans a shadow of the whole network, and then a new one for each failure. */
export async function mirrorAndScan(
  { intended, installed }: { intended: Network; installed?: Network },
  plan: FailurePlan,
  options: MirrorOptions,
): Promise<Mirrored> {
  const { start = startShadow, budgetMs = Infinity, implants, signal } = options;
  const loaded = withOpenMeters(installed ?? intended);
  let idle = implants;
  const inShadow = async <T>(
    failure: PortFailure,
    work: (shadow: Shadow) => Promise<T>,
  ): Promise<T> => {
    const { runtime, image, links, seed, onProgress } = options;
    const settings = { runtime, image, links, seed, implants, signal, onProgress };
    const shadow = await start(withFailedPorts(loaded, failure), settings);
    try {
      const done = await work(shadow);
      // A shadow that was lost has a gap of its own.
      const stillIdle = await shadow.idleImplants().catch((): Implant[] => []);
      idle = idle.filter((implant) => stillIdle.includes(implant));
      return done;
    } finally {
      await (options.stop?.() ?? shadow.stop());
    }
  };

  const first = await inShadow([], async (shadow) => {
    const { refusals, runtime, ovsVersion } = shadow;
    const network = withoutRefused(withoutDropBands(intended), loaded, refusals);
    const reported = installed && withoutRefused(withoutDropBands(installed), loaded, refusals);
    const found = await scanShadow(network, shadow, { ...options, reported });
    const result = { ...found, gaps: [...refusalGaps(loaded, refusals), ...found.gaps] };
    return { network, reported, result, engine: { runtime, ovsVersion } };
  });

  const { network, reported } = first;
  const { result, scanned } = await scanFailures(network, first.result, plan, {
    budgetMs,
    scan: (failure, settings) => {
      options.onProgress?.({ task: `failing ${failure.map(portAddress).join(', ')}` });
      const expectations = settings.isAsked ? network.expectations : [];
      return inShadow(failure, (shadow) =>
        scanShadow({ ...withFailedPorts(network, failure), expectations }, shadow, {
          ...options,
          reported: reported && withFailedPorts(reported, failure),
          budgetMs: settings.budgetMs,
          traffic: undefined,
          onFinding: undefined,
        }),
      );
    },
    signal,
  });
  const gaps = [...result.gaps, ...idle.map(drillGap)];
  return { ...first, result: { ...result, gaps }, failures: scanned };
}

function drillGap({ text, switch: name }: Implant): Gap {
  const message = `the implant ${text} met no probe, so the drill shows nothing. Widen it, or name its transport port with --ports`;
  return { kind: 'drill', message, switch: name };
}
