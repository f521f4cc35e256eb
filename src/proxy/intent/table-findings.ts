import type { Events, TableFindingKind } from '../events.js';
import type { IntentDifference } from './compare.js';
import { describeEntry, formatEntry } from './entry-text.js';

/** A difference must be seen twice, this far apart: hardware lags behind its barrier replies. */
export const CONFIRM_MS = 500;
/** A controller gets this long to put back what a switch lost while it was away. */
const RECONNECT_GRACE_MS = 5000;
const MAX_LISTED = 100;
const KINDS = ['rule-removed', 'table-edited'] as const;

interface Tracked {
  readonly difference: IntentDifference;
  /** A reading that begins after this confirms it. */
  readonly confirmMs: number;
  readonly isConfirmed: boolean;
}

/** Confirms one switch's differences, and tells of all those of a kind whenever they change. */
export class TableFindings {
  readonly #graceEndsMs = Date.now() + RECONNECT_GRACE_MS;
  /** By key, the oldest first. */
  #tracked = new Map<string, Tracked>();
  readonly #told = new Map<TableFindingKind, string>();
  #isFirstReading = true;
  #hasAnnounced = false;

  constructor(
    private readonly name: string,
    private readonly events: Events,
  ) {}

  /** Takes a reading that began at `readMs`, and returns when the next one could confirm more. */
  read(differences: readonly IntentDifference[], readMs: number, isWhole: boolean): number {
    const earliestMs = Math.max(
      Date.now() + CONFIRM_MS,
      this.#isFirstReading ? this.#graceEndsMs : 0,
    );
    const byKey = new Map(differences.map((each) => [each.key, each]));
    const before = this.#tracked;
    this.#tracked = new Map();
    this.#isFirstReading = false;
    let againMs = Infinity;
    for (const key of new Set([...before.keys(), ...byKey.keys()])) {
      const difference = byKey.get(key);
      if (!difference) continue;
      const { confirmMs = earliestMs, isConfirmed: wasConfirmed = false } = before.get(key) ?? {};
      const isConfirmed = wasConfirmed || readMs >= confirmMs;
      if (!isConfirmed) againMs = Math.min(againMs, confirmMs);
      this.#tracked.set(key, { difference, confirmMs, isConfirmed });
    }
    for (const kind of KINDS) {
      if (differences.some((each) => kindOf(each) === kind)) this.#tell(kind);
      else if (isWhole) this.#agree(kind);
    }
    return againMs;
  }

  /** For a removal that the switch told of itself, which needs no second reading. */
  announced(difference: IntentDifference): void {
    this.#tracked.set(difference.key, { difference, confirmMs: 0, isConfirmed: true });
    this.#hasAnnounced = true;
  }

  /** Removals that are announced together make one finding. */
  flush(): void {
    if (this.#hasAnnounced) this.#tell('rule-removed');
    this.#hasAnnounced = false;
  }

  #tell(kind: TableFindingKind): void {
    const all = [...this.#tracked.values()]
      .filter(({ difference, isConfirmed }) => isConfirmed && kindOf(difference) === kind)
      .map(({ difference }) => difference)
      .reverse();
    const listed = all.slice(0, MAX_LISTED).map(({ intended, reported }) => ({
      intended: intended && formatEntry(intended),
      reported: reported && formatEntry(reported),
    }));
    const entries = { listed, count: all.length };
    const text = JSON.stringify(entries);
    if (!all[0] || text === this.#told.get(kind)) return;
    this.#told.set(kind, text);
    const more = all.length > 1 ? `, and ${all.length - 1} more like it` : '';
    const summary = `${this.name} ${describe(all[0])}${more}`;
    const suspects = [this.name];
    const unprobed = { evidence: [], witnesses: [], rules: [] };
    this.events.emit('finding', { kind, suspects, summary, entries, ...unprobed });
  }

  #agree(kind: TableFindingKind): void {
    if (this.#told.get(kind) === '') return;
    this.#told.set(kind, '');
    this.events.emit('agreement', { switch: this.name, kind });
  }
}

function kindOf({ reported }: IntentDifference): TableFindingKind {
  return reported ? 'table-edited' : 'rule-removed';
}

function describe({ intended, reported }: IntentDifference): string {
  const ordered = intended && describeEntry(intended);
  if (!reported) return `has lost ${ordered ?? ''}, with no timeout or command to explain it`;
  const instead = ordered
    ? `where its controller ordered ${ordered}`
    : 'which its controller did not order';
  return `holds ${describeEntry(reported)}, ${instead}`;
}
