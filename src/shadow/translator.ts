import { formatGroup, formatMeter, formatRule } from '../formats/flow-text/index.js';
import { allActions } from '../network/actions.js';
import { type Place, present } from '../network/errors.js';
import type { Group } from '../network/groups.js';
import { RuleList } from '../network/rule-list.js';
import { NO_OPTIONS } from '../network/rule.js';
import type { Refusal, TunnelOption } from '../openflow/switch-client.js';
import type { Bridge } from './bridge.js';
import { distinctActions } from './mentions.js';

/** Something of the network's that the shadow's switch would not take. */
export interface ShadowRefusal {
  readonly switch: string;
  /** Of a rule. */
  readonly row?: number;
  /** "the rule priority=1,...", "the group ...". */
  readonly what: string;
  readonly reason: string;
  readonly place?: Place;
}

const RECENT_PROTOCOLS = 'OpenFlow13,OpenFlow14,OpenFlow15';
const MASK_LOST = /^(eth|nw|tp|tcp|udp)_(src|dst)$/;

/** Loads a switch's option map, meters, groups and rules into its bridge. */
export async function mirrorSwitch(
  bridge: Bridge,
  options: readonly TunnelOption[],
): Promise<ShadowRefusal[]> {
  const { sw, client } = bridge;
  const refusals: ShadowRefusal[] = [];
  const refuse = (what: string, reason: string, place?: Place, row?: number): void => {
    refusals.push({ switch: sw.name, row, what, reason, place });
  };

  for (const { index, reason } of options.length ? await client.mapTunnelOptions(options) : []) {
    refuse(`the tunnel option tun_metadata${present(options[index]).index}`, reason);
  }
  const meters = [...sw.meters.values()];
  for (const { index, reason } of meters.length ? await client.addMeters(meters) : []) {
    const meter = present(meters[index]);
    refuse(`the meter ${formatMeter(meter)}`, reason, meter.place);
  }
  const groups = inOrderOfUse(sw.groups);
  const mirrored = groups.map((group) => bridge.zones.groupFor(group));
  const groupText = (index: number): string => formatGroup(present(groups[index]));
  const failed = groups.length ? await client.addGroups(mirrored) : [];
  for (const { index, reason } of await retry(bridge, 'OpenFlow15', 'add-groups', failed, (at) =>
    formatGroup(present(mirrored[at])),
  )) {
    refuse(`the group ${groupText(index)}`, reason, groups[index]?.place);
  }
  for (const { index, reason } of await installRules(bridge, sw.rules)) {
    const place = sw.rulesFile ? { file: sw.rulesFile, line: sw.rules.line(index) } : undefined;
    refuse(`the rule ${formatRule(sw.rules.get(index))}`, reason, place, index);
  }
  return refusals;
}

/** Removes the rules that `learn` actions have added. */
export async function unlearn(bridge: Bridge, targets: readonly LearnTarget[]): Promise<void> {
  for (const { table, cookie, ownRules } of targets) {
    await bridge.client.removeRules({ table, cookie });
    await installRules(bridge, ownRules);
  }
}

/** Where a switch's `learn` actions put rules, and its own rules that go when those are removed. */
export interface LearnTarget {
  readonly table: number;
  readonly cookie: bigint;
  readonly ownRules: RuleList;
}

export function learnTargetsOf({ sw: { rules, groups } }: Bridge): LearnTarget[] {
  const lists = [
    ...distinctActions(rules),
    ...[...groups.values()].flatMap(({ buckets }) => buckets.map(({ actions }) => actions)),
  ];
  const targets = new Map<string, LearnTarget>();
  for (const action of allActions(lists.flat())) {
    if (action.type !== 'learn' || targets.has(`${action.table}/${action.cookie}`)) continue;
    const { table, cookie } = action;
    const own = [...rules].filter((rule) => rule.table === table && rule.options.cookie === cookie);
    targets.set(`${table}/${cookie}`, { table, cookie, ownRules: RuleList.from(own, rules.pool) });
  }
  return [...targets.values()];
}

export async function installRules(bridge: Bridge, given: RuleList): Promise<Refusal[]> {
  const { rules, lookups } = bridge.zones.rulesFor(lasting(given));
  const [unfit] = lookups.length > 0 ? await bridge.client.addRules(lookups) : [];
  if (unfit) throw new Error(`A rule that renumbers ct zones was refused: ${unfit.reason}`);
  const failed = await bridge.client.installRules(rules);
  const textOf = (row: number): string => formatRule(rules.get(row));
  // Only OpenFlow 1.0 takes an action without its prerequisite. But over it, `ovs-ofctl` drops the
  // mask of a header rewrite without a word, and a refusal is better than another rule.
  const suitsOld = (row: number): boolean =>
    [...allActions(rules.actions(row))].every(
      (action) => action.type !== 'set_field' || !action.mask || !MASK_LOST.test(action.field),
    );
  const left = await retry(bridge, RECENT_PROTOCOLS, 'add-flows', failed, textOf);
  const candidates = left.map((each) => ({
    ...each,
    retryAsText: each.retryAsText && suitsOld(each.index),
  }));
  const refused = new Set(
    (await retry(bridge, 'OpenFlow10', 'add-flows', candidates, textOf)).map(({ index }) => index),
  );
  return left.filter(({ index }) => refused.has(index));
}

/** Without timeouts and flags: no rule may expire in mid-audit, or go uncounted. */
function lasting(rules: RuleList): RuleList {
  const { options } = rules.pool;
  const plain = new Map<number, number>();
  for (let row = 0; row < rules.size; row++) {
    const id = rules.optionsId(row);
    if (!plain.has(id))
      plain.set(id, options.intern({ ...NO_OPTIONS, cookie: options.get(id).cookie }));
  }
  if ([...plain].every(([id, plainId]) => id === plainId)) return rules;
  const copy = new RuleList(rules.pool);
  for (let row = 0; row < rules.size; row++) {
    const id = present(plain.get(rules.optionsId(row)));
    copy.addInterned(
      rules.table(row),
      rules.priority(row),
      rules.matchId(row),
      rules.actionsId(row),
      id,
    );
  }
  return copy;
}

/** Gives `ovs-ofctl` what the codec could not load, and returns what is still refused. */
async function retry(
  bridge: Bridge,
  protocols: string,
  command: 'add-flows' | 'add-groups',
  failed: readonly Refusal[],
  textOf: (index: number) => string,
): Promise<Refusal[]> {
  // It stops at the first line that fails, so a batch that fails is halved.
  const load = async (batch: readonly Refusal[]): Promise<Refusal[]> => {
    if (batch.length === 0) return [];
    const lines = batch.map(({ index }) => textOf(index));
    const reason = await bridge.ofctl(protocols, command, lines);
    if (reason === undefined) return [];
    if (batch.length === 1) return batch.map((each) => ({ ...each, reason }));
    const half = batch.length >> 1;
    return [...(await load(batch.slice(0, half))), ...(await load(batch.slice(half)))];
  };
  const refused = failed.filter(({ retryAsText }) => !retryAsText);
  const retried = failed.filter(({ retryAsText }) => retryAsText);
  // Adding a rule again does no harm, but adding a group again fails.
  for (const batch of command === 'add-flows' ? [retried] : retried.map((each) => [each])) {
    for (const refusal of await load(batch)) refused.push(refusal);
  }
  return refused.sort((a, b) => a.index - b.index);
}

/** Each group after those that it uses. */
function inOrderOfUse(groups: ReadonlyMap<number, Group>): Group[] {
  const seen = new Set<number>();
  const ordered: Group[] = [];
  const visit = (id: number): void => {
    const group = groups.get(id);
    if (!group || seen.has(id)) return;
    seen.add(id);
    for (const { actions, watchGroup } of group.buckets) {
      if (watchGroup !== undefined) visit(watchGroup);
      for (const action of allActions(actions)) if (action.type === 'group') visit(action.id);
    }
    ordered.push(group);
  };
  for (const id of groups.keys()) visit(id);
  return ordered;
}
