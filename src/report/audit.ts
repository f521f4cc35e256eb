import { controllerOnlyRules } from '../detection/controller-rules.js';
import { type Coverage, MAX_LISTED } from '../detection/coverage.js';
import type { AuditResult, Gap, Note } from '../detection/result.js';
import { formatMatch, formatValue } from '../formats/flow-text/index.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { ingressOf } from '../network/trajectory.js';
import type { ResultWithShadow } from '../shadow/result.js';
import { differencesDocument } from './differences.js';
import type { AuditDocument } from './documents/audit.js';
import { expectationDocuments } from './expectation.js';
import { evidenceDocument, findingDocument, ruleDocument, whenDown } from './finding.js';
import { packMarks, packStates } from './marks.js';
import { formatPacket, trajectoryDocument } from './trajectory.js';
import { withVerdict } from './verdict.js';
import { VERSION } from './version.js';

/** An audit as JSON. Every other format is made from this, so that none can say something else. */
export function auditDocument(result: ResultWithShadow): AuditDocument {
  const { network, reported, shadow } = result;
  const compared =
    result.differences && differencesDocument(result.differences, result.level ?? 'rules');
  const facts: Omit<AuditDocument, 'verdict'> = {
    version: 1,
    subject: result.subject,
    madeAt: new Date().toISOString(),
    toolVersion: VERSION,
    network: { name: network.name, switches: network.switches.size, links: network.links.length },
    topology: {
      switches: [...network.switches.keys()],
      links: network.links.map(([a, b]) => [portAddress(a), portAddress(b)]),
      portNames: portNamesOf(network),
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
    expectations: expectationDocuments(result),
    differences: compared?.differences,
    failures: result.failures?.length
      ? result.failures.map((ports) => ports.map(portAddress))
      : undefined,
    gaps: [...result.gaps.map(remark), ...(compared?.gaps ?? [])],
    warnings: result.loops.map(({ from, match, cycle, failedPorts }) => ({
      kind: 'loop',
      message: `${whenDown(failedPorts)}the rules send packets round ${[...cycle, ...cycle.slice(0, 1)].map((port) => port.switch).join(' → ')}`,
      packet: formatMatch(match),
      from: portAddress(from),
      cycle: cycle.map(portAddress),
      failedPorts: failedPorts?.map(portAddress),
    })),
    notes: [...result.notes.map(remark), ...(compared?.notes ?? [])],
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
  return withVerdict(facts, result.allowUntested);
}

function portNamesOf({ switches, hosts = [] }: Network): Record<string, string> {
  const ports = [...switches.values()].flatMap((each) =>
    Array.from(each.ports.values(), ({ number, name }) => ({
      port: { switch: each.name, port: number },
      name,
    })),
  );
  return Object.fromEntries(
    [...ports, ...hosts].flatMap(({ port, name }) => (name ? [[portAddress(port), name]] : [])),
  );
}

function coverageDocument(result: AuditResult): AuditDocument['coverage'] {
  const { network, notModelled, refusedRules, unseenPorts } = result;
  const { untested, unjudged, unjudgedHops, rules } = result.coverage;
  const tally = tallyDocument(
    { ...result.coverage, rules: { ...rules, refused: refusedRules } },
    notModelled.length,
  );
  const excused = controllerOnlyRules(result);
  const reasonOf = (rule: (typeof untested)[number]): string =>
    excused.has(rule) ? 'to-controller' : rule.reason;
  return {
    complete: false,
    ...tally,
    rules: { ...tally.rules, toController: result.live && excused.size },
    level: result.level ?? 'rules',
    probes: result.probes,
    framesSent: result.framesSent,
    unjudgedHops,
    untested: untested.map((ref) => ({ ...ruleDocument(network, ref), reason: reasonOf(ref) })),
    unjudged: unjudged.map((ref) => ({ ...ruleDocument(network, ref), reason: ref.reason })),
    unseenPorts: unseenPorts.map(portAddress),
    notModelled: notModelled
      .slice(0, MAX_LISTED)
      .map((ref) => ({ ...ruleDocument(network, ref), what: [...ref.what] })),
    traffic: result.traffic,
  };
}

export function tallyDocument(
  { switches, rules, links, paths }: Pick<Coverage, 'switches' | 'rules' | 'links' | 'paths'>,
  notModelled: number,
): Pick<AuditDocument['coverage'], 'rules' | 'links' | 'paths' | 'switches'> {
  const tested = rules.exercised + rules.distinguished;
  return {
    rules: {
      total: Object.values(rules).reduce((total, count) => total + count),
      exercised: tested + rules.unjudged + rules.unseen,
      distinguished: rules.distinguished,
      tested,
      unjudged: rules.unjudged,
      unseen: rules.unseen,
      unreachable: rules.unreachable,
      portState: rules['port-state'],
      unusualPacket: rules['unusual-packet'],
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
  const wholeRow = (ref: RuleRef): number => present(switches.get(ref.switch)?.wholeRows[ref.row]);
  return {
    index,
    count,
    range: { field, min: formatValue(field, min), max: formatValue(field, max) },
    digest,
    marks: {
      rules: [...switches.values()].map(({ states }) => packStates(states)),
      links: packMarks(coverage.marks.links),
      paths: packMarks(coverage.marks.paths),
      untestedRows: coverage.untested.map(wholeRow),
      unjudgedRows: coverage.unjudged.map(wholeRow),
    },
  };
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
