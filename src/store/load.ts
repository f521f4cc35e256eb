import { InputError, present } from '../network/errors.js';
import type { Group, Meter } from '../network/groups.js';
import type { Host } from '../network/hosts.js';
import type { Link, Network, Switch } from '../network/network.js';
import type { WorkOptions } from '../network/progress.js';
import { RuleList, RulePool } from '../network/rule-list.js';
import { appendTo } from './batches.js';
import { checkpoint } from './checkpoint.js';
import { readElements } from './element-rows.js';
import {
  type Element,
  type SwitchSettings,
  decodeExpectation,
  decodeOrder,
  decodePort,
} from './elements.js';
import { decodeData } from './encoding.js';
import { type Run, visitInOrder } from './order.js';
import { type PartIds, loadParts } from './parts.js';
import { networkOf, newestRevision } from './revisions.js';
import { type RuleColumns, identityAt, readRules } from './rule-rows.js';
import type { ElementKind, ElementRow, StoreSession } from './schema.js';

export interface LoadOptions extends WorkOptions {
  /** Load the network as it was at this time, or as it is now, instead of as the id names it. */
  readonly at?: Date | 'latest';
  /**
   * `intended`, the default, is what the controller asked for, refused or not. `accepted` is what
   * the switches should hold. They differ only after changes that mark rules as refused.
   */
  readonly rules?: 'intended' | 'accepted' | 'refused';
}

export async function loadNetwork(
  session: StoreSession,
  id: number,
  options: LoadOptions,
): Promise<Network> {
  const { networkId, name, revision } = await findRevision(session, id, options.at);
  const elements = indexElements(await readElements(session, networkId, revision));
  const pool = new RulePool();
  const parts = await loadParts(session, networkId, pool);
  const switches = new Map<string, Switch>();

  const stored = elements('switch');
  for (const { switch_id: owner, body } of stored) {
    const progress = { task: 'loading switches', done: switches.size, total: stored.length };
    await checkpoint(options, progress);
    const numbered = <T>(kind: ElementKind, decode: (body: string) => T): Map<number, T> =>
      new Map(elements(kind, owner).map((each) => [each.number, decode(each.body)]));
    const columns = await readRules(session, owner, revision);
    const order = decodeOrder(elements('rule_order', owner));
    const settings = decodeData(body) as SwitchSettings;
    switches.set(settings.name, {
      ...settings,
      ports: numbered('port', decodePort),
      rules: listRules(columns, order, pool, parts, options.rules),
      groups: numbered('group', (text) => decodeData(text) as Group),
      meters: numbered('meter', (text) => decodeData(text) as Meter),
    });
  }

  const links = elements('link').map(({ body }) => decodeData(body) as Link);
  const expectations = elements('expectation').map(({ body }) => decodeExpectation(body));
  const hosts = elements('host').map(({ body }) => decodeData(body) as Host);
  return { name, switches, links, ...(hosts.length > 0 && { hosts }), expectations, pool };
}

async function findRevision(
  { db }: StoreSession,
  id: number,
  at: LoadOptions['at'],
): Promise<{ networkId: number; name: string; revision: number }> {
  const network = await networkOf(db, id);
  const time = at === 'latest' ? undefined : at;
  const revision = at ? (await newestRevision(db, network.id, time))?.id : id;
  if (revision === undefined || revision < network.oldest_revision) {
    const when = time ? `at ${time.toISOString()}` : `with the id ${id}`;
    const why = network.oldest_revision > 0 ? 'its history has been pruned' : 'it was saved later';
    throw new InputError(`The database does not hold the network ${network.name} ${when}: ${why}.`);
  }
  return { networkId: network.id, name: decodeData(network.name) as string, revision };
}

/** Looks elements up, in their order, by kind and for some kinds by switch. */
function indexElements(
  rows: readonly ElementRow[],
): (kind: ElementKind, owner?: number) => Element[] {
  const index = new Map<string, Element[]>();
  const order = decodeOrder(rows.filter(({ kind }) => kind === 'element_order'));
  const ids = rows.map(({ id }) => id);
  visitInOrder(ids, order, (position) => {
    const row = present(rows[position]);
    appendTo(index, `${row.kind}/${row.kind === 'switch' ? 0 : row.switch_id}`, row);
  });
  return (kind, owner = 0) => index.get(`${kind}/${owner}`) ?? [];
}

function listRules(
  columns: RuleColumns,
  order: readonly Run[],
  pool: RulePool,
  parts: PartIds,
  which: LoadOptions['rules'] = 'intended',
): RuleList {
  const isWanted = selection(columns, which);
  const rules = new RuleList(pool);
  visitInOrder(columns.id, order, (index, lineShift) => {
    if (!isWanted(index)) return;
    rules.addInterned(
      present(columns.table_id[index]),
      present(columns.priority[index]),
      parts.match(present(columns.match_id[index])),
      parts.actions(present(columns.actions_id[index])),
      parts.options(present(columns.options_id[index])),
      present(columns.source_line[index]) + lineShift,
    );
  });
  return rules;
}

function selection(columns: RuleColumns, which: LoadOptions['rules']): (index: number) => boolean {
  const isRefused = (index: number): boolean => columns.refused[index] === 1;
  if (which === 'refused') return isRefused;
  if (which === 'accepted') return (index) => !isRefused(index);
  // A refused rule stands in for the accepted one that it was meant to replace.
  const replaced = new Set<number | string>();
  columns.refused.forEach((refused, index) => refused && replaced.add(identityAt(columns, index)));
  return (index) =>
    replaced.size === 0 || isRefused(index) || !replaced.has(identityAt(columns, index));
}
