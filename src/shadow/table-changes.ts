import { present } from '../network/errors.js';
import { RuleList, RulePool } from '../network/rule-list.js';
import { NO_OPTIONS, ruleKey } from '../network/rule.js';
import type { OpenFlowChannel } from '../openflow/channel.js';
import { groupModAdding, meterModAdding } from '../openflow/group-mods.js';
import { wireOfMatch } from '../openflow/match/to-wire.js';
import type { Body } from '../openflow/messages.js';
import { headOf } from '../openflow/rule-writer.js';
import { OF13 } from '../openflow/wire/numbers.js';
import type { Change } from '../store/change.js';
import type { Bridge } from './bridge.js';
import { installRules } from './translator.js';

/** A change that a running bridge can take. The others change what it is built of. */
export type TableChange = Extract<
  Change,
  { type: `${'put' | 'remove'}-${'rule' | 'group' | 'meter'}` } | { id: number }
>;

export function isTableChange(change: Change): change is TableChange {
  return /-(rule|group|meter)$/.test(change.type);
}

/** Equal for changes of one switch of which only the later counts. */
export function entryOf(change: TableChange): string {
  if ('rule' in change) return ruleKey(change.rule);
  const id = 'id' in change ? change.id : 'group' in change ? change.group.id : change.meter.id;
  return `${change.type.slice(-'group'.length)}/${id}`;
}

/** Applies changes of distinct entries, and returns the reason of each that was refused. */
export async function changeTables(
  bridge: Bridge,
  changes: readonly TableChange[],
): Promise<string[]> {
  const rules = new RuleList(new RulePool());
  const puts: (() => Body)[] = [];
  const removals: Body[] = [];
  for (const change of changes) {
    if (change.type === 'put-rule') rules.add(change.rule);
    else if (change.type === 'put-group')
      puts.push(() => groupModAdding(bridge.zones.groupFor(change.group)));
    else if (change.type === 'put-meter') puts.push(() => meterModAdding(change.meter));
    else removals.push(removalOf(change, bridge));
  }
  // Rules need their groups and meters first, and must have left them before those go.
  const refusals = [
    await putAll(bridge.client.channel, puts),
    rules.size > 0 ? await installRules(bridge, rules) : [],
    removals.length > 0 ? await bridge.client.channel.send(removals) : [],
  ];
  return refusals.flat().map(({ reason }) => reason);
}

/** Each is tried as a modification, then as new, and again while another that it may need gets in. */
async function putAll(
  channel: OpenFlowChannel,
  puts: readonly (() => Body)[],
): Promise<{ reason: string }[]> {
  if (puts.length === 0) return [];
  const unknown = await channel.sendEach(puts, (put) => ({ ...put(), command: 'modify' }) as Body);
  const fresh = unknown.map(({ index }) => present(puts[index]));
  const failed = await channel.sendEach(fresh, (put) => put());
  if (failed.length === puts.length) return failed;
  const rest = failed.map(({ index }) => present(fresh[index]));
  return putAll(channel, rest);
}

function removalOf(
  change: Exclude<TableChange, { type: `put-${string}` }>,
  { zones }: Bridge,
): Body {
  if (change.type === 'remove-rule') {
    const { table, priority, match } = change.rule;
    const selection = {
      table,
      priority,
      match: wireOfMatch(zones.matchFor(match), OF13),
      actions: [],
    };
    return { ...headOf(NO_OPTIONS), ...selection, type: 'flow_mod', command: 'delete_strict' };
  }
  return change.type === 'remove-group'
    ? { type: 'group_mod', command: 'delete', group: change.id, groupType: 'all', buckets: [] }
    : { type: 'meter_mod', command: 'delete', meter: change.id, flags: 0, bands: [] };
}
