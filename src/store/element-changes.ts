import { sql } from 'kysely';
import { InputError } from '../network/errors.js';
import type { Link } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { type Change, type ElementChange, isRuleChange } from './change.js';
import { numberList } from './batches.js';
import { ElementEdits, readElements } from './element-rows.js';
import {
  type Element,
  linkElement,
  numberedElement,
  portElement,
  switchElement,
} from './elements.js';
import { decodeData } from './encoding.js';
import { type Head, findSwitch } from './revisions.js';
import type { ElementKind, ElementRow, StoreSession } from './schema.js';

/** The switches, ports, links, groups and meters that a batch of changes touches. */
export class ElementChanges {
  /** By kind, switch and number. A link stands under each of its ends. */
  readonly #current = new Map<string, ElementRow>();
  readonly #edits: ElementEdits;

  private constructor(
    private readonly head: Head,
    rows: readonly ElementRow[],
  ) {
    this.#edits = new ElementEdits(head);
    for (const row of rows) this.#enter(row);
  }

  static async read(
    session: StoreSession,
    head: Head,
    revision: number,
    changes: readonly Change[],
  ): Promise<ElementChanges> {
    const names = changes.filter((change) => !isRuleChange(change)).flatMap(switchesOf);
    const ids = [...new Set(names)].map((name) => findSwitch(head, name)?.id ?? 0);
    const filter =
      ids.length === 0
        ? sql<boolean>`kind = 'switch'`
        : sql<boolean>`(kind in ('switch', 'link') or (switch_id in ${numberList(ids)} and switch_id > 0))`;
    return new ElementChanges(head, await readElements(session, head.networkId, revision, filter));
  }

  /** The switch's id, if the network has it at this point. */
  requireSwitch(name: string): number {
    const id = findSwitch(this.head, name)?.id;
    if (id !== undefined && this.#current.has(keyOf('switch', id, 0))) return id;
    throw new InputError(`A change names the switch ${name}, which the network does not have.`);
  }

  apply(change: ElementChange, revision: number): void {
    const put = (element: Element): void => this.#put(element, revision);
    const remove = (kind: ElementKind, name: string, number: number): void =>
      this.#remove(keyOf(kind, this.#idOf(name), number), revision);
    switch (change.type) {
      case 'put-switch':
        put(switchElement(this.#idOf(change.settings.name), change.settings));
        break;
      case 'remove-switch':
        for (const key of this.#current.keys()) {
          if (key.startsWith(`${this.#idOf(change.switch)}/`)) this.#remove(key, revision);
        }
        break;
      case 'put-port':
        put(portElement(this.requireSwitch(change.switch), change.port));
        break;
      case 'remove-port':
        remove('link', change.switch, change.port);
        remove('port', change.switch, change.port);
        break;
      case 'put-link':
        for (const end of change.link) this.#requirePort(end);
        put(linkElement(change.link));
        break;
      case 'remove-link':
        remove('link', change.switch, change.port);
        break;
      case 'put-group':
        put(numberedElement('group', this.requireSwitch(change.switch), change.group));
        break;
      case 'remove-group':
        remove('group', change.switch, change.id);
        break;
      case 'put-meter':
        put(numberedElement('meter', this.requireSwitch(change.switch), change.meter));
        break;
      case 'remove-meter':
        remove('meter', change.switch, change.id);
        break;
    }
  }

  write(session: StoreSession): Promise<void> {
    return this.#edits.write(session);
  }

  #put(element: Element, revision: number): void {
    const keys = this.#keysOf(element);
    const [old, ...others] = keys.map((key) => this.#current.get(key));
    // Discovery reports a link from both of its ends.
    const isSame = element.kind === 'link' ? others[0] === old : old?.body === element.body;
    if (old && isSame) return;
    for (const key of keys) this.#remove(key, revision);
    this.#enter(this.#edits.add(element, revision));
  }

  #remove(key: string, revision: number): void {
    const row = this.#current.get(key);
    if (!row) return;
    for (const each of this.#keysOf(row)) this.#current.delete(each);
    this.#edits.remove(row, revision);
  }

  #enter(row: ElementRow): void {
    for (const key of this.#keysOf(row)) this.#current.set(key, row);
  }

  #keysOf({ kind, switch_id, number, body }: Element): string[] {
    if (kind !== 'link') return [keyOf(kind, switch_id, number)];
    return (decodeData(body) as Link).map((end) => keyOf(kind, this.#idOf(end.switch), end.port));
  }

  #requirePort(end: PortRef): void {
    if (this.#current.has(keyOf('port', this.requireSwitch(end.switch), end.port))) return;
    throw new InputError(`A link names ${portAddress(end)}, which the network does not have.`);
  }

  #idOf(name: string): number {
    return findSwitch(this.head, name)?.id ?? -1;
  }
}

function keyOf(kind: ElementKind, switchId: number, number: number): string {
  return `${switchId}/${kind}/${number}`;
}

function switchesOf(change: ElementChange): string[] {
  if (change.type === 'put-link') return change.link.map((end) => end.switch);
  return [change.type === 'put-switch' ? change.settings.name : change.switch];
}
