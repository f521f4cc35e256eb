import { parseFrame } from '../../packet/parse.js';
import type { TableFindingKind } from '../../proxy/events.js';
import type { Incident } from '../../response/matching.js';
import { Collection } from '../collection.js';
import type { Core } from '../core.js';
import type { ScanOutcome } from '../jobs/scan-job.js';
import {
  type LifeEvent,
  type FindingSighting,
  type TrackedFinding,
  type Transition,
  identityOf,
  stageOf,
  transition,
} from './life.js';
import { sightingsOfScan } from './sightings.js';
import { decodeFinding, encodeFinding, recordOf } from './stored.js';

type Parts = Pick<Core, 'records' | 'events' | 'metrics' | 'log'>;

/** An attacker can make findings at will. Beyond this many, those of one switch are one record. */
const MAX_OPEN = 5000;

/** Takes each finding through its life, and stores every step. */
export class Findings {
  /** Hears of each finding that stops being open. */
  onResolved: (id: string) => void = () => undefined;
  /** By identity, those that are open or dismissed. */
  readonly #current: Map<string, TrackedFinding>;

  private constructor(
    readonly all: Collection<TrackedFinding>,
    private readonly parts: Parts,
  ) {
    this.#current = new Map(all.open().map((finding) => [identityOf(finding), finding]));
  }

  static async load(parts: Parts): Promise<Findings> {
    const all = await Collection.load<TrackedFinding>(
      {
        name: 'finding',
        madeAt: (each) => each.firstSeenAt,
        closedAt: (each) => (stageOf(each) === 'resolved' ? each.resolvedAt : undefined),
        encode: encodeFinding,
        decode: decodeFinding,
        documentOf: recordOf,
      },
      parts.records,
      parts.events,
    );
    return new Findings(all, parts);
  }

  /** The newest first. */
  get open(): TrackedFinding[] {
    return this.all.open().filter(({ state }) => state === 'open');
  }

  /** Returns the finding, unless this adds nothing to what was known. */
  see(given: FindingSighting): TrackedFinding | undefined {
    const isCrowded = this.#current.size >= MAX_OPEN && !this.#current.has(identityOf(given));
    const sighting = isCrowded ? { ...given, port: undefined, facts: { rules: [] } } : given;
    const { raised } = this.#apply(identityOf(sighting), { type: 'seen', sighting });
    if (!raised) return undefined;
    this.parts.metrics.findings.inc({ kind: raised.kind });
    if (raised.count === 1 || raised.changedAt === raised.lastSeenAt)
      this.parts.log.warn(`Finding ${raised.id}: ${raised.summary}.`);
    return raised;
  }

  /** Returns the findings that the scan raised. Those that it refuted are resolved, unless `stays`. */
  takeScan(
    outcome: ScanOutcome,
    scan: string,
    stays: (finding: TrackedFinding) => boolean,
  ): TrackedFinding[] {
    const raised = sightingsOfScan(outcome, scan).flatMap((sighting) => this.see(sighting) ?? []);
    for (const finding of this.open) {
      const isGone = outcome.refuted.includes(finding.id) && finding.scan !== scan;
      if (isGone && !stays(finding)) this.resolve(finding, 'scan');
    }
    return raised;
  }

  /** The switch's tables have no difference of this kind. */
  agree(name: string, kind: TableFindingKind): void {
    const about = [...this.#current.values()].filter(
      (each) => each.kind === kind && each.suspects[0] === name,
    );
    for (const finding of about) this.resolve(finding, 'reading');
  }

  resolve(finding: TrackedFinding, by: 'scan' | 'test' | 'reading'): void {
    this.#apply(identityOf(finding), { type: 'gone', by });
  }

  dismiss(finding: TrackedFinding): TrackedFinding {
    return this.#apply(identityOf(finding), { type: 'dismissed' }).records[0] ?? finding;
  }

  #apply(identity: string, event: LifeEvent): Transition {
    const before = this.#current.get(identity);
    const step = transition(before, event, new Date().toISOString());
    for (const finding of step.records) {
      if (stageOf(finding) === 'resolved') this.#current.delete(identity);
      else this.#current.set(identity, finding);
      this.all.save(finding);
      if (before?.state !== 'open' || finding.state === 'open') continue;
      this.parts.log.info(`Finding ${finding.id} is resolved, by ${finding.resolvedBy ?? ''}.`);
      this.onResolved(finding.id);
    }
    return step;
  }
}

export function incidentOf(finding: TrackedFinding): Incident {
  return {
    ...finding,
    finding: finding.id,
    port: finding.facts.port,
    packets: finding.evidence.map(({ frame }) => parseFrame(Buffer.from(frame, 'hex'))),
    rules: finding.facts.rules.map(({ rule }) => rule),
  };
}
