import { createHash } from 'node:crypto';
import type { Evidence, Finding } from '../detection/finding.js';
import { formatRule, formatValue } from '../formats/flow-text/index.js';
import type { BaseFieldName } from '../network/fields.js';
import { type Network, placeOfRule, switchOf } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { ingressOf } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import type { EvidenceDocument, FindingDocument, RuleDocument } from './documents/audit.js';
import { ruleKey } from './rule-key.js';
import { formatPacket, trajectoryDocument } from './trajectory.js';

export const MAX_RULES = 100;

export function findingDocument(
  finding: Finding,
  network: Network,
  reported?: Network,
): FindingDocument {
  const { kind, action, suspects, witnesses, evidence, rules, reportedRule, retest, fabricated } =
    finding;
  return {
    kind,
    action,
    summary: whenDown(finding.failedPorts) + summaryOf(finding, network),
    failedPorts: finding.failedPorts?.map(portAddress),
    suspects: [...suspects],
    witnesses: [...witnesses],
    evidence: evidence.map((each) => evidenceDocument(each, network)),
    rules: rules.slice(0, MAX_RULES).map((ref) => ruleDocument(network, ref)),
    ruleCount: rules.length,
    rulesDigest: rules.length > MAX_RULES ? digestOf(rules, network) : undefined,
    reportedRule: reported && reportedRule && ruleDocument(reported, reportedRule),
    probes: retest && { sent: retest.sent, affected: retest.affected },
    rate: retest && retest.affected / retest.sent,
    confidence: retest?.confidence,
    delayMs: retest?.latencyUs === undefined ? undefined : Math.round(retest.latencyUs / 100) / 10,
    fabricated: fabricated ? true : undefined,
  };
}

export function ruleDocument(network: Network, ref: RuleRef): RuleDocument {
  const rule = formatRule(switchOf(network, ref.switch).rules.get(ref.row));
  return { switch: ref.switch, rule, ...placeOfRule(network, ref) };
}

/** `with s1:2 down, `, or nothing. */
export function whenDown(ports: readonly PortRef[] = []): string {
  return ports.length > 0 ? `with ${ports.map(portAddress).join(', ')} down, ` : '';
}

function digestOf(rules: readonly RuleRef[], network: Network): string {
  const keys = rules.map((ref) => ruleKey(ruleDocument(network, ref)));
  return createHash('sha256').update(keys.sort().join()).digest('hex');
}

const DEEDS = {
  drop: 'drops packets',
  replay: 'replays packets',
  misroute: 'misroutes packets',
  generate: 'changes packets',
  delay: 'delays packets',
} as const;

/** One line that says who does what. */
export function summaryOf(
  { action, suspects, fabricated, expectation, summary }: Finding,
  { expectations }: Network,
): string {
  if (summary !== undefined) return summary;
  const who = suspects.join(' or ');
  const broken = expectations[expectation ?? -1];
  if (broken) {
    const { name, place } = broken;
    const which = name === undefined ? `number ${(expectation ?? 0) + 1}` : `"${name}"`;
    return `the rules break expectation ${which}${place?.line === undefined ? '' : ` (line ${place.line})`}`;
  }
  if (fabricated) return `${who} sends packets that it never received`;
  return `${who} ${action ? DEEDS[action] : 'reports falsely what it receives'}`;
}

export function evidenceDocument(
  {
    frame,
    sent,
    expected,
    actual,
    predicted,
    hop,
    rule,
    change,
    conversation,
    stateRules,
  }: Evidence,
  network: Network,
): EvidenceDocument {
  return {
    frame: frame.toString('hex'),
    packet: formatPacket(sent ?? { frame }),
    from: sent && portAddress(ingressOf(sent)),
    expected: expected.map(trajectoryDocument),
    actual: trajectoryDocument(actual),
    predicted: predicted && trajectoryDocument(predicted),
    hop,
    rule: rule && ruleDocument(network, rule),
    conversation: conversation && {
      step: conversation.step,
      earlier: conversation.earlier.map(({ kind, arrival, ...way }) => ({
        step: kind,
        frame: arrival.frame.toString('hex'),
        packet: formatPacket(arrival),
        from: portAddress(ingressOf(arrival)),
        actual: trajectoryDocument(way),
      })),
      planted: conversation.planted?.map(({ mark, label, related = false, ...place }) => ({
        ...place,
        mark: `0x${mark.toString(16)}`,
        label: `0x${label.toString(16)}`,
        related,
      })),
      stateRules: (stateRules ?? []).map((ref) => ruleDocument(network, ref)),
    },
    changes: change && changesBetween(change.expected, change.actual),
  };
}

function changesBetween(expected: Buffer, actual: Buffer): EvidenceDocument['changes'] {
  if (expected.equals(actual)) return [{ field: 'metadata' }];
  const changes = changedFields(expected, actual);
  return changes.length > 0 ? changes : [{ field: 'payload' }];
}

export function changedFields(
  expected: Buffer,
  actual: Buffer,
): NonNullable<EvidenceDocument['changes']> {
  const before = parseFrame(expected);
  const after = parseFrame(actual);
  const show = (field: BaseFieldName, value?: bigint): string | undefined =>
    value === undefined ? undefined : formatValue(field, value);
  return (Object.keys({ ...before, ...after }) as BaseFieldName[])
    .filter((field) => before[field] !== after[field])
    .map((field) => ({
      field,
      expected: show(field, before[field]),
      actual: show(field, after[field]),
    }));
}
