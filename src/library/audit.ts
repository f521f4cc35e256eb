import { UNTESTED_REASONS, type UntestedReason } from '../detection/untested-reasons.js';
import { InputError } from '../network/errors.js';
import type { WorkOptions } from '../network/progress.js';
import { auditDocument } from '../report/audit.js';
import { checkBaseline, withBaseline } from '../report/baseline.js';
import type { AuditDocument } from '../report/documents/audit.js';
import { modelOf } from './handles.js';
import { type LiveOptions, liveSettings } from './live.js';
import type { NetworkSource } from './network.js';
import { asJson } from './step.js';

/** Each has the meaning of the command's option of that name. */
export interface AuditOptions extends WorkOptions {
  /** Sends probes through the real switches that `connect` names, and builds no shadow. */
  readonly live?: boolean | LiveOptions;
  /** Tables to load the shadow with, in place of the network's own. */
  readonly installed?: NetworkSource;
  /** Sabotage, as a drill: `s3:drop`. */
  readonly implants?: readonly string[];
  /** An earlier report. Findings and gaps that it has too are marked `known`. */
  readonly baseline?: AuditDocument;
  /** Why a rule may stay untested without that being a gap. By default `none` with `live` or an `image`, else `all`. */
  readonly allowUntested?: 'all' | 'none' | readonly UntestedReason[];
  /** Ports to take down together, as `s1:2`. */
  readonly fail?: readonly string[];
  /** With 1, each link and each watched port is also taken down in turn. */
  readonly failures?: 0 | 1;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  /** A SQLite file or a mysql:// URL; by default, a database in memory. */
  readonly db?: string;
  readonly seed?: number;
  /** Transport ports to try on every switch. */
  readonly ports?: readonly number[];
}

/**
 * Mirrors a network into a shadow, probes it, and names the switches that disobey their rules.
 * Only with `live` does a frame enter a real network.
 * Faults are a result, not an error. The shadow is gone by the time that the promise settles.
 *
 * @throws UnavailableError if no shadow can run; its message names the remedy.
 */
export async function audit(
  source: NetworkSource,
  options: AuditOptions = {},
): Promise<AuditDocument> {
  const { implants, baseline, runtime, image, db, seed, ports, signal, onProgress } = options;
  checkOptions(options);
  checkLive(options);
  const { network, notes, path } = await modelOf(source, options);
  const installed =
    options.installed === undefined ? undefined : await modelOf(options.installed, options);
  // The database and the runtimes are slow to load, and only an audit needs them.
  const { live } = options;
  const perform = live
    ? (await import('../audit/live/audit.js')).auditLive
    : (await import('../audit/shadow-audit.js')).auditShadow;
  const result = await perform(network, {
    ...(live && liveSettings(live === true ? {} : live)),
    ...{ implants, runtime, image, db, seed, ports, signal, onProgress },
    allowUntested: allowedBy(options),
    fail: options.fail,
    failures: options.failures,
    installed: installed?.network,
    notes: [...notes, ...(installed?.notes ?? [])],
  }).finally(() => signal?.throwIfAborted());
  const found = auditDocument(result);
  const report = { ...found, network: { ...found.network, file: path } };
  return asJson(baseline ? withBaseline(report, baseline) : report);
}

function allowedBy({ allowUntested }: AuditOptions): readonly UntestedReason[] | undefined {
  if (allowUntested === 'all') return UNTESTED_REASONS;
  return allowUntested === 'none' ? [] : allowUntested;
}

function checkOptions({
  allowUntested,
  failures = 0,
  seed = 0,
  ports = [],
  runtime = 'native',
  baseline,
  installed,
  live,
}: AuditOptions): void {
  if (!Number.isSafeInteger(seed) || seed < 0)
    throw new InputError('seed is a whole number, 0 or more.');
  if (!ports.every((port) => Number.isInteger(port) && port >= 1 && port <= 0xffff))
    throw new InputError('ports are whole numbers from 1 to 65535.');
  if (!['docker', 'native'].includes(runtime))
    throw new InputError('runtime is "docker" or "native".');
  const reasons: unknown = allowedBy({ allowUntested }) ?? [];
  if (
    !Array.isArray(reasons) ||
    !reasons.every((each) => UNTESTED_REASONS.some((known) => known === each))
  )
    throw new InputError(
      `allowUntested is "all", "none", or a list of ${UNTESTED_REASONS.join(', ')}.`,
    );
  if (![0, 1].includes(failures)) throw new InputError('failures is 0 or 1.');
  const mirrored = installed === undefined ? 'shadow' : 'installed';
  if (baseline) checkBaseline(baseline, live ? 'live' : mirrored);
}

function checkLive(options: AuditOptions): void {
  // Text from the environment, such as "false", must not start one.
  const live: unknown = options.live ?? false;
  if (typeof live !== 'boolean' && typeof live !== 'object')
    throw new InputError('live is true, false, or an object of options.');
  const ofShadows = ['installed', 'implants', 'image', 'fail', 'failures'] as const;
  const conflict = ofShadows.find((key) => options[key] !== undefined);
  if (live && conflict) throw new InputError(`${conflict} is for a shadow. Leave it out, or live.`);
}
