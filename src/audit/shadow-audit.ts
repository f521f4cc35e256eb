import type { AuditResult, Gap, Note, ScanResult } from '../detection/result.js';
import { unmodelledRules } from '../hsa/unmodelled.js';
import { type Network, countRules } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import { parseImplant } from '../shadow/implants/parse.js';
import type { ResultWithShadow } from '../shadow/result.js';
import { type ShadowOptions, startShadow } from '../shadow/shadow.js';
import { pairWithInstalled, tableDifferences } from './installed.js';
import { refusalGaps, withoutRefused } from './refusals.js';
import { type ScanOptions, scan } from './scan.js';
import type { ShardNumber } from './shards/partition.js';
import { cutShard } from './shards/shard.js';
import { type StoreOptions, throughStore } from './through-store.js';
import { gapsOfUnreadable } from './unreadable.js';

export interface ShadowAuditOptions
  extends StoreOptions, Omit<ScanOptions, 'seed' | 'reported' | 'range'> {
  readonly seed?: number;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  readonly links?: ShadowOptions['links'];
  /** Audits one part of the header space, in a shadow that holds only its rules. */
  readonly shard?: ShardNumber;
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
): Promise<ResultWithShadow> {
  const {
    runtime,
    image,
    links,
    shard: number,
    signal,
    onProgress,
    seed = freshSeed(),
    implants: drills = [],
    ...scanOptions
  } = options;
  const start = performance.now();
  const pairing = options.installed && pairWithInstalled(given, options.installed);
  const implants = drills.map((text) => parseImplant(text, pairing?.installed ?? given));
  const whole = { intended: pairing?.intended ?? given, installed: pairing?.installed };
  const settings = { drills, coverage: options.coverage ?? 'rules', image, count: number?.count };
  const shard = number && cutShard(whole.intended, whole.installed, number, settings);
  const part = shard ?? whole;
  const [stored, installed] = await throughStore([part.intended, part.installed], options);
  const loaded = installed ?? stored;

  const shadow = await startShadow(loaded, {
    runtime,
    image,
    links,
    implants,
    seed,
    signal,
    onProgress,
  });
  try {
    const mirrorMs = performance.now() - start;
    const network = withoutRefused(stored, loaded, shadow.refusals);
    const reported = installed && withoutRefused(installed, loaded, shadow.refusals);
    const result = await scan(network, shadow, {
      ...scanOptions,
      seed,
      reported,
      range: shard?.range,
      signal,
      onProgress,
    });
    const differences = reported && tableDifferences(network, reported);
    // A slow shadow is a gap where the user asked for a finer allowance than it could keep.
    const isDemanded = options.delayAllowanceMs !== undefined;
    return {
      ...result,
      gaps: [
        ...gapsOfUnreadable(stored, installed),
        ...refusalGaps(loaded, shadow.refusals),
        ...result.gaps,
        ...unaimedAt(differences, options),
        ...(isDemanded ? slownessOf(result) : []),
      ],
      subject: reported ? 'installed' : 'shadow',
      network,
      reported,
      differences,
      shard: shard?.describe({ network, coverage: result.coverage }),
      notModelled: unmodelledRules(network),
      refusedRules: countRules(stored) - countRules(network),
      notes: [
        ...(options.notes ?? []),
        ...(pairing?.notes ?? []),
        ...(isDemanded ? [] : slownessOf(result)),
      ],
      seed,
      shadow: { runtime: shadow.runtime, ovsVersion: shadow.ovsVersion, implants: drills },
      mirrorMs,
    };
  } finally {
    await shadow.stop();
  }
}

/** The tables are known to differ, and only a scan of the rules is sure to find what that changes. */
function unaimedAt(
  differences: AuditResult['differences'],
  { coverage = 'rules' }: ShadowAuditOptions,
): Gap[] {
  if (coverage === 'rules' || !(differences?.added[0] ?? differences?.missing[0])) return [];
  const message = `the installed tables differ, and --coverage ${coverage} aims no probe at the differences`;
  return [{ kind: 'left-out', message }];
}

function slownessOf({ raisedAllowanceUs }: ScanResult): (Note & Gap)[] {
  if (raisedAllowanceUs === undefined) return [];
  const ms = Math.ceil(raisedAllowanceUs / 1000);
  const message = `the shadow was slow, so delays of up to ${ms} ms may have gone unseen`;
  return [{ kind: 'slow-shadow', message }];
}
