import type { AuditResult, Note } from '../detection/result.js';
import { unmodelledRules } from '../hsa/unmodelled.js';
import { type Network, countRules } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import { parseImplant } from '../shadow/implants/parse.js';
import { startShadow } from '../shadow/shadow.js';
import { pairWithInstalled, tableDifferences } from './installed.js';
import { refusalGaps, withoutRefused } from './refusals.js';
import { type ScanOptions, scan } from './scan.js';
import { type StoreOptions, throughStore } from './through-store.js';

export interface ShadowAuditOptions extends StoreOptions, Omit<ScanOptions, 'seed' | 'reported'> {
  readonly seed?: number;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  /** Tables to load the shadow with, in place of the network's own. */
  readonly installed?: Network;
  /** As `--implant` takes them. */
  readonly implants?: readonly string[];
  /** What the input's readers had to say, for the report. */
  readonly notes?: readonly Note[];
}

/** Mirrors a network into a shadow, and scans that. */
export async function auditShadow(
  given: Network,
  options: ShadowAuditOptions = {},
): Promise<AuditResult> {
  const {
    runtime,
    image,
    signal,
    onProgress,
    seed = freshSeed(),
    implants: drills = [],
    ...scanOptions
  } = options;
  const start = performance.now();
  const pairing = options.installed && pairWithInstalled(given, options.installed);
  const implants = drills.map((text) => parseImplant(text, pairing?.installed ?? given));
  const [stored, installed] = await throughStore(
    [pairing?.intended ?? given, pairing?.installed],
    options,
  );
  const loaded = installed ?? stored;

  const shadow = await startShadow(loaded, { runtime, image, implants, seed, signal, onProgress });
  try {
    const mirrorMs = performance.now() - start;
    const network = withoutRefused(stored, loaded, shadow.refusals);
    const reported = installed && withoutRefused(installed, loaded, shadow.refusals);
    const result = await scan(network, shadow, {
      ...scanOptions,
      seed,
      reported,
      signal,
      onProgress,
    });
    return {
      ...result,
      gaps: [...refusalGaps(loaded, shadow.refusals), ...result.gaps],
      subject: reported ? 'installed' : 'shadow',
      network,
      reported,
      differences: reported && tableDifferences(network, reported),
      notModelled: unmodelledRules(network),
      refusedRules: countRules(stored) - countRules(network),
      notes: [...(options.notes ?? []), ...(pairing?.notes ?? [])],
      seed,
      shadow: { runtime: shadow.runtime, ovsVersion: shadow.ovsVersion, implants: drills },
      mirrorMs,
    };
  } finally {
    await shadow.stop();
  }
}
