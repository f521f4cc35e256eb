import type { UntestedRule } from '../detection/coverage.js';
import { type AuditResult, type Gap, type Note, verdictOf } from '../detection/result.js';
import { formatMatch } from '../formats/flow-text/index.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { ingressOf } from '../network/trajectory.js';
import type { AuditDocument } from './documents/audit.js';
import { findingDocument, ruleDocument } from './finding.js';
import { formatPacket } from './trajectory.js';

const MAX_LISTED = 10_000;

/** An audit as JSON. Every other format is made from this, so that none can say something else. */
export function auditDocument(result: AuditResult): AuditDocument {
  const { network, reported, shadow } = result;
  return {
    version: 1,
    verdict: verdictOf(result),
    subject: result.subject,
    network: { name: network.name, switches: network.switches.size, links: network.links.length },
    seed: result.seed,
    shadow: shadow && { ...shadow, implants: [...shadow.implants] },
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
  const { switches, untested, links, unjudgedHops } = result.coverage;
  const sum = (key: 'total' | 'exercised' | 'distinguished'): number =>
    switches.reduce((total, each) => total + each[key], 0);
  const count = (wanted: UntestedRule['reason']): number =>
    untested.filter(({ reason }) => reason === wanted).length;
  return {
    complete: gaps.length === 0 && count('missed') === 0,
    rules: {
      total: sum('total') + refusedRules,
      exercised: sum('exercised'),
      distinguished: sum('distinguished'),
      unreachable: count('unreachable'),
      looping: count('loops'),
      stateful: count('stateful'),
      behindNotModelled: count('not-modelled'),
      missed: count('missed'),
      refused: refusedRules,
      notModelled: notModelled.length,
    },
    links,
    probes: result.probes,
    framesSent: result.framesSent,
    unjudgedHops,
    switches: [...switches],
    untested: untested
      .slice(0, MAX_LISTED)
      .map((ref) => ({ ...ruleDocument(network, ref), reason: ref.reason })),
    notModelled: notModelled
      .slice(0, MAX_LISTED)
      .map((ref) => ({ ...ruleDocument(network, ref), what: [...ref.what] })),
    traffic: result.traffic,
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
