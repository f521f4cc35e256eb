import { present } from '../network/errors.js';
import { type Network, type Switch, countRules } from '../network/network.js';
import type { WorkOptions } from '../network/progress.js';
import type { RuleList } from '../network/rule-list.js';
import { appendTo } from './batches.js';
import { checkpoint } from './checkpoint.js';
import { ElementEdits, readElements } from './element-rows.js';
import {
  type Element,
  expectationElement,
  hostElement,
  linkElement,
  numberedElement,
  orderElements,
  portElement,
  switchElement,
} from './elements.js';
import { type Run, runsOf } from './order.js';
import { type PartIds, saveParts } from './parts.js';
import {
  type Head,
  type SwitchHead,
  addRevision,
  ensureNetwork,
  ensureSwitch,
  withHead,
} from './revisions.js';
import { identityAt, identityOf, insertRules, readRules, removeRules } from './rule-rows.js';
import type { ElementRow, RuleRow, StoreSession } from './schema.js';

export interface SaveOptions extends WorkOptions {
  /** When the network was like this; by default, now. */
  readonly at?: Date;
}

interface Saving {
  readonly session: StoreSession;
  readonly head: Head;
  readonly revision: number;
  readonly parts: PartIds;
}

/** Makes a new revision that equals `network`, writing only what differs from the last one. */
export async function saveNetwork(
  session: StoreSession,
  network: Network,
  options: SaveOptions,
): Promise<number> {
  return withHead(session, await ensureNetwork(session, network.name), async (head) => {
    const revision = await addRevision(session, head, 'save', options.at ?? new Date());
    const saving = { session, head, revision, parts: await saveParts(session, head, network.pool) };
    const progress = { task: 'storing rules', done: 0, total: countRules(network) };
    const gone = new Set(head.switches.values());
    const elements: Element[][] = [];
    const ruleOrders: Element[] = [];

    for (const each of network.switches.values()) {
      await checkpoint(options, { ...progress });
      if (each.rules.pool !== network.pool) {
        throw new Error(`Internal error: the rules of ${each.name} are not of the network's pool.`);
      }
      const stored = await ensureSwitch(session, head, each.name);
      gone.delete(stored);
      elements.push(elementsOf(each, stored.id));
      const runs = await saveRules(saving, stored, each.rules);
      ruleOrders.push(...orderElements('rule_order', stored.id, runs));
      progress.done += each.rules.size;
    }
    for (const stored of gone) await saveRules(saving, stored);

    elements.push(network.links.map(linkElement), network.expectations.map(expectationElement));
    elements.push((network.hosts ?? []).map(hostElement));
    await saveElements(saving, elements.flat(), ruleOrders);
    return revision;
  });
}

function elementsOf(each: Switch, id: number): Element[] {
  return [
    switchElement(id, each),
    ...Array.from(each.ports.values(), (port) => portElement(id, port)),
    ...Array.from(each.groups.values(), (group) => numberedElement('group', id, group)),
    ...Array.from(each.meters.values(), (meter) => numberedElement('meter', id, meter)),
  ];
}

/** Makes a switch's stored rules equal `rules`, or none, and returns their order. */
async function saveRules(saving: Saving, owner: SwitchHead, rules?: RuleList): Promise<Run[]> {
  const { session, revision, parts } = saving;
  const old = await readRules(session, owner.id, revision);
  const accepted = new Map<number | string, number>();
  old.refused.forEach((refused, index) => refused || accepted.set(identityAt(old, index), index));
  const kept = new Uint8Array(old.id.length);
  const ids: number[] = [];
  const lineShifts: number[] = [];

  function* newRows(list: RuleList): Generator<RuleRow> {
    for (let row = 0; row < list.size; row++) {
      const table_id = list.table(row);
      const priority = list.priority(row);
      const match_id = parts.match(list.matchId(row));
      const actions_id = parts.actions(list.actionsId(row));
      const options_id = parts.options(list.optionsId(row));
      const source_line = list.line(row) ?? 0;
      const index =
        accepted.size > 0 ? accepted.get(identityOf(table_id, priority, match_id)) : undefined;
      if (
        index !== undefined &&
        !kept[index] &&
        old.actions_id[index] === actions_id &&
        old.options_id[index] === options_id
      ) {
        kept[index] = 1;
        ids.push(present(old.id[index]));
        lineShifts.push(source_line - present(old.source_line[index]));
        continue;
      }
      const id = ++owner.lastRule;
      ids.push(id);
      lineShifts.push(0);
      // prettier-ignore
      yield {
        id, table_id, priority, match_id, actions_id, options_id, source_line,
        refused: 0, added_in: revision, removed_in: null,
      };
    }
  }

  if (rules) await insertRules(session, owner.id, newRows(rules));
  const removed = old.id.flatMap((id, index) =>
    kept[index] ? [] : { id, match_id: present(old.match_id[index]) },
  );
  await removeRules(session, owner.id, revision, removed);
  return runsOf(ids, lineShifts);
}

async function saveElements(
  { session, head, revision }: Saving,
  elements: readonly Element[],
  ruleOrders: readonly Element[],
): Promise<void> {
  const keyOf = ({ kind, switch_id, number, body }: Element): string =>
    `${kind}/${switch_id}/${number}/${body}`;
  // Lists, since a network may state one expectation twice.
  const unclaimed = new Map<string, ElementRow[]>();
  for (const row of await readElements(session, head.networkId, revision)) {
    appendTo(unclaimed, keyOf(row), row);
  }
  const edits = new ElementEdits(head);
  const idOf = (element: Element): number =>
    (unclaimed.get(keyOf(element))?.shift() ?? edits.add(element, revision)).id;

  const order = orderElements('element_order', 0, runsOf(elements.map(idOf)));
  [...ruleOrders, ...order].forEach(idOf);
  for (const row of [...unclaimed.values()].flat()) edits.remove(row, revision);
  await edits.write(session);
}
