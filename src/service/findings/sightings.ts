import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import type { ProxyEvents } from '../../proxy/events.js';
import { MAX_RULES, findingDocument } from '../../report/finding.js';
import type { ScanOutcome } from '../jobs/scan-job.js';
import { factsOf } from './facts.js';
import { type FindingSighting, identityOf } from './life.js';

export function sightingOnChannel(
  finding: ProxyEvents['finding'],
  network: Network,
): FindingSighting {
  const { title, entries, port } = finding;
  return {
    ...findingDocument(finding, network),
    ...{ title, entries, port: port && portAddress(port) },
    facts: factsOf(finding, { network }),
  };
}

/** A scan's findings of one identity are joined, so that the first does not hide the others. */
export function sightingsOfScan({ report, facts }: ScanOutcome, scan: string): FindingSighting[] {
  const joined = new Map<string, FindingSighting>();
  report.findings.forEach((finding, index) => {
    const sighting = { ...finding, scan, facts: facts[index] ?? { rules: [] } };
    const first = joined.get(identityOf(sighting));
    joined.set(identityOf(sighting), first ? join(first, sighting) : sighting);
  });
  return [...joined.values()];
}

function join(a: FindingSighting, b: FindingSighting): FindingSighting {
  const both = <T>(one: readonly T[] = [], other: readonly T[] = []): T[] =>
    [...one, ...other].slice(0, MAX_RULES);
  // It goes with its missing rules only if those explain both parts.
  const isExplained = [a, b].every(({ facts }) => facts.missing?.length);
  return {
    ...a,
    evidence: both(a.evidence, b.evidence),
    rules: both(a.rules, b.rules),
    ruleCount: a.ruleCount + b.ruleCount,
    facts: {
      ...a.facts,
      rules: both(a.facts.rules, b.facts.rules),
      missing: isExplained ? both(a.facts.missing, b.facts.missing) : [],
    },
  };
}
