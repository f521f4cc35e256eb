import { type Coverage, MAX_LISTED } from '../detection/coverage.js';
import { type AuditResult, type Gap, type Note, verdictOf } from '../detection/result.js';
import { formatMatch, formatValue } from '../formats/flow-text/index.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { ingressOf } from '../network/trajectory.js';
import type { ResultWithShadow } from '../shadow/result.js';
import type { AuditDocument } from './documents/audit.js';
import { evidenceDocument, findingDocument, ruleDocument } from './finding.js';
import { packMarks } from './marks.js';
import { formatPacket, trajectoryDocument } from './trajectory.js';

/** An audit as JSON. Every other format is made from this, so that none can say something else. */
export function auditDocument(result: ResultWithShadow): AuditDocument {
  const { network, reported, shadow } = result;
  return {
    version: 1,
    verdict: verdictOf(result),
    subject: result.subject,
    network: { name: network.name, switches: network.switches.size, links: network.links.length },
    topology: {
      switches: [...network.switches.keys()],
      links: network.links.map(([a, b]) => [portAddress(a), portAddress(b)]),
    },
    seed: result.seed,
    shadow: shadow && { ...shadow, implants: [...shadow.implants] },
    live: result.live && {
      ratePerSecond: result.live.ratePerSecond,
      limits: result.live.limits.map(remark),
      disagreements: result.live.disagreements.map((each) => ({
        switch: each.switch,
        ...evidenceDocument(each.evidence, network),
        shadow: trajectoryDocument(each.shadow),
      })),
    },
    witnesses: [...result.witnesses],
    findings: result.findings.map((finding) => findingDocument(finding, network, reported)),
    gaps: result.gaps.map(remark),
    warnings: result.loops.map(({ from, match, cycle }) => ({
      kind: 'loop',
      message: `the rules send packets round ${[...cycle, ...cycle.slice(0, 1)].map((port) => port.switch).join(' → ')}`,
      packet: formatMatch(match),
      from: portAddress(from),
      cycle: cycle.map(portAddress),
    })),
    notes: [...result.notes.map(remark), ...differenceNotes(result)],
    coverage: coverageDocument(result),
    shard: shardDocument(result),
    zones: result.zones.map(({ switches }) => switches.map(({ name, score }) => ({ name, score }))),
    timings: {
      mirrorMs: Math.round(result.mirrorMs),
      scanMs: Math.round(result.scanMs),
      firstFindingMs:
        result.firstFindingMs === undefined ? undefined : Math.round(result.firstFindingMs),
      hopBaselineMs: Math.round(result.baselineUs) / 1000,
    },
  };
}

function coverageDocument(result: AuditResult): AuditDocument['coverage'] {
  const { network, gaps, notModelled, refusedRules } = result;
  const { untested, unjudgedHops, rules } = result.coverage;
  const tally = { ...result.coverage, rules: { ...rules, refused: refusedRules } };
  return {
    ...tallyDocument(tally, { hasGaps: gaps.length > 0, notModelled: notModelled.length }),
    level: result.level ?? 'rules',
    probes: result.probes,
    framesSent: result.framesSent,
    unjudgedHops,
    untested: untested.map((ref) => ({ ...ruleDocument(network, ref), reason: ref.reason })),
    notModelled: notModelled
      .slice(0, MAX_LISTED)
      .map((ref) => ({ ...ruleDocument(network, ref), what: [...ref.what] })),
    traffic: result.traffic,
  };
}

export function tallyDocument(
  { switches, rules, links, paths }: Pick<Coverage, 'switches' | 'rules' | 'links' | 'paths'>,
  { hasGaps, notModelled }: { hasGaps: boolean; notModelled: number },
): Pick<AuditDocument['coverage'], 'complete' | 'rules' | 'links' | 'paths' | 'switches'> {
  return {
    complete: !hasGaps && rules.missed + rules['held-back'] + rules['left-out'] === 0,
    rules: {
      total: Object.values(rules).reduce((total, count) => total + count),
      exercised: rules.exercised + rules.distinguished,
      distinguished: rules.distinguished,
      unreachable: rules.unreachable,
      looping: rules.loops,
      stateful: rules.stateful,
      behindNotModelled: rules['not-modelled'],
      missed: rules.missed,
      heldBack: rules['held-back'],
      leftOut: rules['left-out'],
      refused: rules.refused,
      notModelled,
    },
    links,
    paths,
    switches: [...switches],
  };
}

function shardDocument({ shard, coverage }: AuditResult): AuditDocument['shard'] {
  if (!shard) return undefined;
  const { index, count, digest, range, switches } = shard;
  const { field, min, max } = range;
  return {
    index,
    count,
    range: { field, min: formatValue(field, min), max: formatValue(field, max) },
    digest,
    marks: {
      rules: [...switches.values()].map(({ states }) => packMarks(states)),
      links: packMarks(coverage.marks.links),
      paths: packMarks(coverage.marks.paths),
      untestedRows: coverage.untested.map((ref) =>
        present(switches.get(ref.switch)?.wholeRows[ref.row]),
      ),
    },
  };
}

function differenceNotes({ differences, network, reported }: AuditResult): AuditDocument['notes'] {
  if (!differences || !reported) return [];
  const notes = (
    refs: readonly RuleRef[],
    from: Network,
    kind: string,
    words: string,
  ): AuditDocument['notes'] =>
    refs.slice(0, MAX_LISTED).map((ref) => {
      const { rule, ...where } = ruleDocument(from, ref);
      return { kind, message: `${ref.switch} ${words}: ${rule}`, ...where };
    });
  return [
    ...notes(differences.added, reported, 'added-rule', 'holds a rule that is not intended'),
    ...notes(differences.missing, network, 'missing-rule', 'lacks an intended rule'),
  ];
}

function remark({
  kind,
  message,
  place,
  ...rest
}: Note & Pick<Gap, 'switch' | 'example'>): AuditDocument['notes'][number] {
  const example = rest.example && {
    packet: formatPacket(rest.example),
    from: portAddress(ingressOf(rest.example)),
  };
  return { kind, message, switch: rest.switch, ...place, ...example };
}
