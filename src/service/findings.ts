import { randomUUID } from 'node:crypto';
import { parseRule } from '../formats/flow-text/index.js';
import { splitPortAddress } from '../formats/port-address.js';
import { InputError } from '../network/errors.js';
import type { PortRef } from '../network/ports.js';
import { parseFrame } from '../packet/parse.js';
import type { FindingDocument } from '../report/documents/audit.js';
import type { FindingRecord } from '../report/documents/service.js';
import type { Incident } from '../response/matching.js';
import type { PlacedRule } from '../response/effects.js';
import { Collection } from './collection.js';
import type { Core } from './core.js';

type Raised = FindingDocument & Pick<FindingRecord, 'port' | 'scan'>;

/** An attacker can make findings at will. These bound the work and the memory that they cost. */
const REPEAT_MS = 1000;
const MAX_OPEN = 5000;

/** A finding stays one record for as long as it is open, however often it is raised. */
export class Findings {
  readonly #open: Map<string, FindingRecord>;

  private constructor(
    readonly all: Collection<FindingRecord>,
    private readonly core: Core,
  ) {
    this.#open = new Map(all.open().map((finding) => [identityOf(finding), finding]));
  }

  static async load(core: Core): Promise<Findings> {
    const all = await Collection.load<FindingRecord>(
      { name: 'finding', madeAt: (each) => each.firstSeenAt, closedAt: (each) => each.resolvedAt },
      core.records,
      core.events,
    );
    return new Findings(all, core);
  }

  /** Returns the record, unless this is a mere echo of the last time. */
  raise(given: Raised): FindingRecord | undefined {
    const isCrowded = this.#open.size >= MAX_OPEN && !this.#open.has(identityOf(given));
    const raised = isCrowded ? { ...given, port: undefined } : given;
    const known = this.#open.get(identityOf(raised));
    const isEcho =
      raised.scan === undefined
        ? Date.now() - Date.parse(known?.lastSeenAt ?? '') < REPEAT_MS
        : raised.scan === known?.scan;
    if (isEcho) return undefined;
    const now = new Date().toISOString();
    const finding: FindingRecord = {
      id: known?.id ?? randomUUID(),
      state: 'open',
      ...raised,
      count: (known?.count ?? 0) + 1,
      firstSeenAt: known?.firstSeenAt ?? now,
      lastSeenAt: now,
    };
    this.#open.set(identityOf(finding), finding);
    this.all.save(finding);
    this.core.metrics.findings.inc({ kind: finding.kind });
    if (!known) this.core.log.warn(`Finding ${finding.id}: ${finding.summary}.`);
    return finding;
  }

  resolve(finding: FindingRecord, resolvedBy: FindingRecord['resolvedBy']): FindingRecord {
    const resolvedAt = new Date().toISOString();
    const resolved = { ...finding, state: 'resolved' as const, resolvedAt, resolvedBy };
    this.#open.delete(identityOf(finding));
    this.all.save(resolved);
    return resolved;
  }
}

export function incidentOf(finding: FindingRecord): Incident {
  return {
    ...finding,
    finding: finding.id,
    port: finding.port === undefined ? undefined : portOf(finding.port),
    packets: finding.evidence.map(({ frame }) => parseFrame(Buffer.from(frame, 'hex'))),
    rules: rulesOf(finding).map(({ rule }) => rule),
  };
}

/** The intended rules under which a finding showed, but for any that have no text form. */
export function rulesOf({ rules }: Pick<FindingDocument, 'rules'>): PlacedRule[] {
  return rules.flatMap(({ switch: name, rule }) => {
    try {
      return { switch: name, rule: parseRule(rule) };
    } catch (error) {
      if (error instanceof InputError) return [];
      throw error;
    }
  });
}

function portOf(address: string): PortRef {
  const [name, port] = splitPortAddress(address);
  return { switch: name, port: Number(port) };
}

function identityOf({ kind, action, suspects, port, summary }: Raised): string {
  return JSON.stringify([kind, action, suspects, port, kind === 'expectation' && summary]);
}
