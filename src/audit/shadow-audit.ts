import type { UntestedReason } from '../detection/untested-reasons.js';
import { settleDifferences } from '../detection/differences.js';
import type { IgnoreList } from '../detection/ignore.js';
import type { Note } from '../detection/result.js';
import { allowedByDefault } from '../detection/verdict.js';
import { parseFailedPorts } from '../formats/failed-ports.js';
import { unmodelledRules } from '../hsa/unmodelled.js';
import { type Network, countRules } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import { parseImplant } from '../shadow/implants/parse.js';
import type { ResultWithShadow } from '../shadow/result.js';
import {
  asOpenVswitch,
  dialectNotes,
  withoutDialectDifferences,
  withoutDialectFindings,
} from './dialects.js';
import { planFailures } from './failures.js';
import { pairWithInstalled } from './installed.js';
import { type MirrorOptions, mirrorAndScan } from './mirror.js';
import type { ShardNumber } from './shards/partition.js';
import { cutShard } from './shards/shard.js';
import { type StoreOptions, throughStore } from './through-store.js';
import { withWholeOutputs } from './truncation.js';
import { gapsOfUnreadable } from '../detection/unreadable.js';

export interface ShadowAuditOptions
  extends StoreOptions, Omit<MirrorOptions, 'seed' | 'range' | 'implants'> {
  readonly seed?: number;
  /** Audits one part of the header space, in a shadow that holds only its rules. */
  readonly shard?: ShardNumber;
  /** Tables to load the shadow with, in place of the network's own. */
  readonly installed?: Network;
  readonly ignore?: IgnoreList;
  /** As `--implant` takes them. */
  readonly implants?: readonly string[];
  /** As `--fail` and `--failures` take them. */
  readonly fail?: readonly string[];
  readonly failures?: number;
  readonly allowUntested?: readonly UntestedReason[];
  /** What the input's readers had to say, for the report. */
  readonly notes?: readonly Note[];
}

/** Mirrors a network into a shadow, and scans that. */
export async function auditShadow(
  given: Network,
  options: ShadowAuditOptions = {},
): Promise<ResultWithShadow> {
  const { image, shard: number, seed = freshSeed(), implants: drills = [] } = options;
  const { coverage = 'rules', failures = 0 } = options;
  const start = performance.now();
  const pairing = options.installed && pairWithInstalled(given, options.installed, options.ignore);
  const whole = pairing
    ? withoutDialectDifferences(pairing)
    : { intended: given, reported: undefined };
  const implants = drills.map((text) => parseImplant(text, whole.reported ?? given));
  const fail = parseFailedPorts(options.fail, whole.intended);
  const failing = fail.length + failures > 0 ? { fail, failures } : undefined;
  const settings = { drills, coverage, image, count: number?.count, failing };
  const shard = number && cutShard(whole.intended, whole.reported, number, settings);
  const [stored, installed] = await throughStore(
    shard ? [shard.intended, shard.installed] : [whole.intended, whole.reported],
    options,
  );

  const plan = planFailures(installed ? [stored, installed] : [stored], {
    fail,
    failures,
    coversRules: coverage === 'rules',
  });
  const { network, reported, ...mirror } = await mirrorAndScan(
    { intended: forShadow(stored), installed: installed && forShadow(installed) },
    plan,
    { ...options, seed, implants, range: shard?.range },
  );
  const mirrorMs = performance.now() - start - mirror.result.scanMs;
  const result = withoutDialectFindings(mirror.result, stored);
  const differences = pairing &&
    reported && [
      ...settleDifferences(
        pairing.differences.filter((each) => shard?.holds(each) ?? true),
        pairing.given,
        { intended: network, reported, findings: result.findings },
        options,
      ),
      ...pairing.foreignLinks,
    ];
  return {
    ...result,
    gaps: [...gapsOfUnreadable(stored, installed), ...result.gaps],
    subject: reported ? 'installed' : 'shadow',
    network,
    reported,
    differences,
    failures: mirror.failures,
    allowUntested: options.allowUntested ?? allowedByDefault(image !== undefined),
    shard: shard?.describe({ network, coverage: result.coverage }),
    notModelled: unmodelledRules(network),
    refusedRules: countRules(stored) - countRules(network),
    notes: [
      ...(options.notes ?? []),
      ...(pairing?.notes ?? []),
      ...dialectNotes(given),
      ...result.notes,
    ],
    seed,
    shadow: { ...mirror.engine, implants: drills },
    mirrorMs,
  };
}

function forShadow(network: Network): Network {
  return withWholeOutputs(asOpenVswitch(network));
}
