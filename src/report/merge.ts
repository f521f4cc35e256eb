import {
  MAX_LISTED,
  RULE_STATES,
  stateCode,
  tallyOf,
  unjudgedReason,
} from '../detection/coverage.js';
import { joinOutcomes } from '../detection/expectation-outcome.js';
import { UNTESTED_REASONS, type UntestedReason } from '../detection/untested-reasons.js';
import { InputError, present } from '../network/errors.js';
import { tallyDocument } from './audit.js';
import { differenceKey } from './differences.js';
import type { AuditDocument } from './documents/audit.js';
import { STORED_STATES, unpackMarks, unpackStates } from './marks.js';
import { mergeFindings } from './merge-findings.js';
import { withVerdict } from './verdict.js';

export interface ShardReport {
  readonly file: string;
  readonly audit: AuditDocument;
}

type Shard = AuditDocument & { readonly shard: NonNullable<AuditDocument['shard']> };

/**
 * Joins the reports of an audit's shards. A missing shard is a gap; a foreign one is refused.
 * Unless `allowed` says otherwise, what may stay untested is what every shard allowed.
 */
export function mergeReports(
  reports: readonly ShardReport[],
  allowed?: readonly UntestedReason[],
): AuditDocument {
  const shards = shardsOf(reports);
  const first = present(shards[0]);
  const { count } = first.shard;
  const missing = Array.from({ length: count }, (_, n) => n + 1).filter(
    (index) => !shards.some(({ shard }) => shard.index === index),
  );
  const differences = differencesOf(shards);
  const gaps = [
    ...missing.map((index) => ({
      kind: 'missing-shard',
      message: `there is no report of shard ${index}/${count}`,
    })),
    ...gapsOf(shards, differences),
  ];
  const findings = mergeFindings(shards.flatMap((each) => each.findings));
  const slowest = (key: 'mirrorMs' | 'scanMs' | 'hopBaselineMs'): number =>
    Math.max(...shards.map(({ timings }) => timings[key]));
  const failures = distinct(shards.flatMap((each) => each.failures ?? []));
  const whole: AuditDocument = {
    ...first,
    baseline: undefined,
    command: undefined,
    witnesses: distinct(shards.flatMap((each) => each.witnesses)),
    findings,
    expectations: first.expectations?.map((each, n) =>
      shards.slice(1).reduce((all, shard) => joinOutcomes(all, shard.expectations?.[n]), each),
    ),
    differences,
    failures: failures.length > 0 ? failures : undefined,
    gaps,
    warnings: distinct(
      shards.flatMap((each) => each.warnings),
      ({ cycle }) => cycle.toSorted(),
    ),
    notes: distinct(shards.flatMap((each) => each.notes)),
    coverage: mergeCoverage(shards, { isWhole: missing.length === 0 }),
    shard: undefined,
    merged: {
      count,
      shards: shards.map(({ shard: { index }, seed, timings: { mirrorMs, scanMs } }) => ({
        index,
        seed,
        mirrorMs,
        scanMs,
      })),
    },
    timings: {
      mirrorMs: slowest('mirrorMs'),
      scanMs: slowest('scanMs'),
      hopBaselineMs: slowest('hopBaselineMs'),
    },
  };
  const allowedByAll = UNTESTED_REASONS.filter((reason) =>
    shards.every(({ coverage }) => coverage.allowUntested?.includes(reason) ?? true),
  );
  return withVerdict(whole, allowed ?? allowedByAll);
}

/** A difference is confirmed if the packets of any one shard showed it. */
function differencesOf(shards: readonly Shard[]): AuditDocument['differences'] {
  if (shards.every(({ differences }) => !differences)) return undefined;
  const all = shards.flatMap(({ differences = [] }) => differences);
  return distinct([...all, ...all.filter(({ outcome }) => outcome === 'confirmed')], differenceKey);
}

/** Leaves out the gaps of one shard that another has closed. */
function gapsOf(
  shards: readonly Shard[],
  differences: AuditDocument['differences'] = [],
): AuditDocument['gaps'] {
  const confirmed = new Set(
    differences.filter(({ outcome }) => outcome === 'confirmed').map(differenceKey),
  );
  const isInAll = (message: string): boolean =>
    shards.every(({ gaps }) => gaps.some((gap) => gap.message === message));
  return distinct(shards.flatMap(({ gaps }) => gaps.map((gap) => ({ ...gap, known: undefined }))))
    .filter(({ difference }) => difference === undefined || !confirmed.has(difference))
    .filter(({ kind, message }) => kind !== 'drill' || isInAll(message));
}

function shardsOf(reports: readonly ShardReport[]): Shard[] {
  const files = new Map<number, string>();
  const first = present(reports[0]);
  const shards = reports.map(({ file, audit }): Shard => {
    const refuse = (reason: string): InputError => new InputError(reason, { file });
    const { shard, coverage } = audit;
    if (!shard)
      throw refuse('this is not the report of a shard. Make one with "audit --shard I/N".');
    if (shard.digest !== first.audit.shard?.digest || shard.count !== first.audit.shard.count) {
      throw refuse(
        `this shard is of another audit than ${first.file}. All need the same network, number of shards, --installed, --coverage, --image, --implant, --fail and --failures.`,
      );
    }
    const twin = files.get(shard.index);
    if (twin !== undefined)
      throw refuse(`${twin} is shard ${shard.index}/${shard.count} too. Give each shard once.`);
    files.set(shard.index, file);
    const isSound =
      shard.index <= shard.count &&
      shard.marks.untestedRows.length === coverage.untested.length &&
      sizesOf(audit) !== undefined &&
      sizesOf(audit) === sizesOf(first.audit);
    if (!isSound) throw refuse('this report is damaged. Run its shard again.');
    return { ...audit, shard };
  });
  return shards.sort((a, b) => a.shard.index - b.shard.index);
}

/** The lengths of a report's marks; undefined if they cannot be read. */
function sizesOf({ shard, coverage }: AuditDocument): string | undefined {
  if (shard?.marks.rules.length !== coverage.switches.length) return undefined;
  const { rules, links, paths } = shard.marks;
  try {
    const all = [...rules, links, paths].map(unpackMarks);
    const areKnown = all.every((marks) => marks.every((mark) => mark < STORED_STATES.length));
    return areKnown ? all.map(({ length }) => length).join() : undefined;
  } catch {
    return undefined;
  }
}

function mergeCoverage(
  shards: readonly Shard[],
  { isWhole }: { isWhole: boolean },
): AuditDocument['coverage'] {
  const { coverage: first } = present(shards[0]);
  const best = (
    pick: (marks: Shard['shard']['marks']) => string | undefined,
    unpack = unpackMarks,
  ): Uint8Array =>
    shards
      .map(({ shard }) => unpack(present(pick(shard.marks))))
      .reduce((a, b) => a.map((mark, n) => Math.max(mark, b[n] ?? 0)));
  // What no shard here can reach, a missing one may.
  const least = isWhole ? 0 : stateCode('left-out');
  const rules = new Map(
    first.switches.map(({ name }, n) => [
      name,
      best((marks) => marks.rules[n], unpackStates).map((state) => Math.max(state, least)),
    ]),
  );
  const marks = { rules, links: best(({ links }) => links), paths: best(({ paths }) => paths) };

  const untested = shards.flatMap(({ coverage, shard }) =>
    coverage.untested.flatMap((rule, n) => {
      const state = rules.get(rule.switch)?.[shard.marks.untestedRows[n] ?? -1] ?? Infinity;
      return state < stateCode('refused') ? { ...rule, reason: present(RULE_STATES[state]) } : [];
    }),
  );
  const unjudged = shards.flatMap(({ coverage, shard }) =>
    (coverage.unjudged ?? []).flatMap((rule, n) => {
      const reason = unjudgedReason(rules.get(rule.switch)?.[shard.marks.unjudgedRows?.[n] ?? -1]);
      return reason ? { ...rule, reason } : [];
    }),
  );
  const notModelled = distinct(shards.flatMap(({ coverage }) => coverage.notModelled));
  const sum = (pick: (coverage: Shard['coverage']) => number | undefined): number =>
    shards.reduce((total, { coverage }) => total + (pick(coverage) ?? 0), 0);
  const unlisted = sum((each) => each.rules.notModelled - each.notModelled.length);
  return {
    complete: false,
    ...tallyDocument(tallyOf(marks), notModelled.length + unlisted),
    level: first.level,
    probes: sum(({ probes }) => probes),
    framesSent: sum(({ framesSent }) => framesSent),
    unjudgedHops: sum(({ unjudgedHops }) => unjudgedHops),
    untested: distinct(untested).slice(0, MAX_LISTED),
    unjudged: distinct(unjudged).slice(0, MAX_LISTED),
    unseenPorts: distinct(shards.flatMap(({ coverage }) => coverage.unseenPorts ?? [])),
    notModelled: notModelled.slice(0, MAX_LISTED),
    traffic: first.traffic && {
      frames: sum(({ traffic }) => traffic?.frames),
      checked: sum(({ traffic }) => traffic?.checked),
      collisions: sum(({ traffic }) => traffic?.collisions),
      looping: sum(({ traffic }) => traffic?.looping),
      stateful: sum(({ traffic }) => traffic?.stateful),
    },
  };
}

function distinct<T>(items: readonly T[], keyOf = (item: T): unknown => item): T[] {
  return [...new Map(items.map((item) => [JSON.stringify(keyOf(item)), item])).values()];
}
