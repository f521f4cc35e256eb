import { type Expression, type SqlBool, sql } from 'kysely';
import { appendTo, batchesOf, holdsIn, insertRows, numberList } from './batches.js';
import type { Element } from './elements.js';
import type { Head } from './revisions.js';
import type { ElementRow, StoreSession } from './schema.js';

const COLUMNS = [
  'network_id',
  'id',
  'kind',
  'switch_id',
  'number',
  'body',
  'added_in',
  'removed_in',
] as const;

/** The elements that a network has in a revision. */
export function readElements(
  { db }: StoreSession,
  networkId: number,
  revision: number,
  filter: Expression<SqlBool> = sql`true`,
): Promise<ElementRow[]> {
  return db
    .selectFrom('wedgetail_elements')
    .selectAll()
    .where('network_id', '=', networkId)
    .where(holdsIn(revision))
    .where(filter)
    .orderBy('id')
    .execute();
}

/** Additions and removals of elements, gathered to be written together. */
export class ElementEdits {
  readonly #added = new Set<ElementRow>();
  readonly #removedIn = new Map<number, number[]>();

  constructor(private readonly head: Head) {}

  add(element: Element, revision: number): ElementRow {
    const { head } = this;
    const lifetime = { added_in: revision, removed_in: null };
    const row = { ...element, ...lifetime, network_id: head.networkId, id: ++head.lastElement };
    this.#added.add(row);
    return row;
  }

  remove(row: ElementRow, revision: number): void {
    row.removed_in = revision;
    if (!this.#added.has(row)) appendTo(this.#removedIn, revision, row.id);
  }

  async write(session: StoreSession): Promise<void> {
    const rows = [...this.#added].map((row) => COLUMNS.map((name) => row[name]));
    await insertRows(session, 'wedgetail_elements', COLUMNS, rows);
    for (const [revision, ids] of this.#removedIn) {
      for (const batch of batchesOf(ids)) {
        await session.db
          .updateTable('wedgetail_elements')
          .set({ removed_in: revision })
          .where('network_id', '=', this.head.networkId)
          .where('id', 'in', numberList(batch))
          .execute();
      }
    }
  }
}
