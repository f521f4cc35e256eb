import type { EventStream } from './event-stream.js';
import type { Records } from './records.js';

interface Kind<T> {
  readonly name: 'finding' | 'action' | 'scan' | 'audit';
  readonly madeAt: (item: T) => string;
  readonly closedAt: (item: T) => string | undefined;
  /** An item is stored, and shown in events, as plain JSON, unless these say otherwise. */
  readonly encode?: (item: T) => string;
  readonly decode?: (body: string) => T;
  readonly documentOf?: (item: T) => object;
}

/** Closed items beyond these are left to the database. */
const RECENT = 1000;

/** The records of one kind. The open and the recent are in memory, and so outlast an outage. */
export class Collection<T extends { readonly id: string }> {
  readonly #items = new Map<string, T>();

  private constructor(
    private readonly kind: Kind<T>,
    private readonly records: Records,
    private readonly events: EventStream,
  ) {}

  static async load<T extends { readonly id: string }>(
    kind: Kind<T>,
    records: Records,
    events: EventStream,
  ): Promise<Collection<T>> {
    const collection = new Collection(kind, records, events);
    const open = await records.read({ kind: kind.name, onlyOpen: true });
    const recent = await records.read({ kind: kind.name, limit: RECENT });
    for (const { id, body } of [...open, ...recent].sort((a, b) => a.madeAtMs - b.madeAtMs))
      collection.#items.set(id, collection.#decode(body));
    return collection;
  }

  /** The newest first. */
  list(): T[] {
    return [...this.#items.values()].reverse();
  }

  open(): T[] {
    return this.list().filter((item) => this.kind.closedAt(item) === undefined);
  }

  async find(id: string): Promise<T | undefined> {
    const known = this.#items.get(id);
    const [stored] = known ? [] : await this.records.read({ kind: this.kind.name, id });
    return stored ? this.#decode(stored.body) : known;
  }

  save(item: T): void {
    const { name, madeAt, closedAt, encode, documentOf } = this.kind;
    const [closed, body] = [closedAt(item), encode?.(item) ?? JSON.stringify(item)];
    const closedAtMs = closed === undefined ? undefined : Date.parse(closed);
    this.#items.set(item.id, item);
    this.records.put({
      kind: name,
      id: item.id,
      madeAtMs: Date.parse(madeAt(item)),
      closedAtMs,
      body,
    });
    this.events.publish(name, documentOf ? JSON.stringify(documentOf(item)) : body);
    if (this.#items.size <= RECENT) return;
    const closedItems = this.list().filter((each) => closedAt(each) !== undefined);
    for (const { id } of closedItems.slice(RECENT)) this.#items.delete(id);
  }

  prune(before: Date): void {
    for (const [id, item] of this.#items)
      if (Date.parse(this.kind.closedAt(item) ?? '') < before.getTime()) this.#items.delete(id);
  }

  #decode(body: string): T {
    return this.kind.decode?.(body) ?? (JSON.parse(body) as T);
  }
}
