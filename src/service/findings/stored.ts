import { parseRule } from '../../formats/flow-text/index.js';
import { splitPortAddress } from '../../formats/port-address.js';
import { InputError } from '../../network/errors.js';
import type { RuleDocument } from '../../report/documents/audit.js';
import type { FindingRecord } from '../../report/documents/service.js';
import type { PlacedRule } from '../../response/effects.js';
import { decodeData, encodeData } from '../../store/encoding.js';
import type { FindingFacts } from './facts.js';
import type { TrackedFinding } from './life.js';

/** The finding as the API gives it. */
export function recordOf(finding: TrackedFinding): FindingRecord {
  const record: FindingRecord & { facts?: FindingFacts } = { ...finding };
  delete record.facts;
  return record;
}

export function encodeFinding(finding: TrackedFinding): string {
  return JSON.stringify({ ...finding, facts: encodeData(finding.facts) });
}

export function decodeFinding(body: string): TrackedFinding {
  const { facts, ...record } = JSON.parse(body) as FindingRecord & { facts?: string };
  return { ...record, facts: facts ? (decodeData(facts) as FindingFacts) : migratedFacts(record) };
}

/** Release 0.1.0 stored only the document. */
function migratedFacts({ port, rules, reportedRule }: FindingRecord): FindingFacts {
  const [name, number] = port === undefined ? [] : splitPortAddress(port);
  return {
    port: name === undefined ? undefined : { switch: name, port: Number(number) },
    rules: rules.flatMap(migratedRule),
    added: reportedRule && migratedRule(reportedRule)[0],
  };
}

/** Nothing, for a rule that has no text form. */
function migratedRule({ switch: name, rule }: RuleDocument): PlacedRule[] {
  try {
    return [{ switch: name, rule: parseRule(rule) }];
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}
