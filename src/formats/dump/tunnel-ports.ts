import { type Action, type Actions, allActions } from '../../network/actions.js';
import type { FieldName } from '../../network/fields.js';
import type { Match } from '../../network/match.js';
import type { RuleList } from '../../network/rule-list.js';
import { portsOfActions, portsOfMatch } from './mentioned-ports.js';

type TunnelType = 'geneve' | 'vxlan' | 'gre';

/** Only Geneve has options, only VXLAN has group policy, and only GRE a key of over 24 bits. */
const BY_RANK: readonly TunnelType[] = ['geneve', 'gre', 'vxlan'];
const MAX_VNI = 2n ** 24n - 1n;

/**
 * The ports that rules treat as tunnels: those that get packets after a tunnel field is set, and
 * those whose packets have one read, at once or in the table that they go to next. Each is of a type
 * that can carry what its rules use; where these do not tell, what the switch's other rules use.
 */
export function findTunnels(rules: RuleList): Map<number, TunnelType> {
  const needs = new Map<number, Set<TunnelType>>();
  const readingTables = new Map<number, Set<TunnelType>>();
  const anywhere = new Set<TunnelType>();
  const add = (to: typeof needs, key: number, types: Iterable<TunnelType>): void =>
    void to.set(key, new Set([...(to.get(key) ?? []), ...types]));
  const uses = new Map<number, TunnelUse>();
  const useOf = (row: number): TunnelUse => {
    const use = uses.get(rules.actionsId(row)) ?? tunnelUse(rules.actions(row));
    uses.set(rules.actionsId(row), use);
    return use;
  };
  for (let row = 0; row < rules.size; row++) {
    const { read, written, outputs } = useOf(row);
    const inspected = [...read, ...matchedTunnelFields(rules.match(row))];
    if (inspected.length + written.length === 0) continue;
    const [toSend, toReceive] = [written.flatMap(typeFor), inspected.flatMap(typeFor)];
    for (const type of [...toSend, ...toReceive]) anywhere.add(type);
    for (const port of outputs) add(needs, port, toSend);
    if (inspected.length === 0) continue;
    const from = portsOfMatch(rules.match(row));
    for (const port of from) add(needs, port, toReceive);
    if (from.length === 0) add(readingTables, rules.table(row), toReceive);
  }
  for (let row = 0; readingTables.size > 0 && row < rules.size; row++) {
    for (const types of useOf(row).nextTables.map((table) => readingTables.get(table))) {
      if (types) for (const port of portsOfMatch(rules.match(row))) add(needs, port, types);
    }
  }
  const choose = (types: Set<TunnelType>): TunnelType | undefined =>
    BY_RANK.find((type) => types.has(type));
  return new Map(
    [...needs].map(([port, types]) => [port, choose(types) ?? choose(anywhere) ?? 'vxlan']),
  );
}

/** A tunnel field, with its value where the rule gives one. */
interface Used {
  readonly field: FieldName;
  readonly value?: bigint;
}

function typeFor({ field, value = 0n }: Used): TunnelType[] {
  if (field.startsWith('tun_metadata')) return ['geneve'];
  if (field.startsWith('tun_gbp')) return ['vxlan'];
  return field === 'tun_id' && value > MAX_VNI ? ['gre'] : [];
}

interface TunnelUse {
  readonly read: Used[];
  readonly written: Used[];
  readonly outputs: number[];
  /** Where the packet goes while its tunnel fields are still those that it came with. */
  readonly nextTables: number[];
}

function tunnelUse(actions: Actions): TunnelUse {
  const use: TunnelUse = { read: [], written: [], outputs: [], nextTables: [] };
  for (const action of allActions(actions)) {
    const fresh = use.written.length === 0;
    if (fresh && action.type === 'move') use.read.push(...[action.source].filter(isTunnelField));
    if (fresh && (action.type === 'resubmit' || action.type === 'goto_table')) {
      use.nextTables.push(action.table ?? -1);
    }
    use.written.push(...writtenFields(action).filter(isTunnelField));
    if (!fresh && !('actions' in action)) use.outputs.push(...portsOfActions([action]));
  }
  return use;
}

function writtenFields(action: Action): Used[] {
  if (action.type === 'set_field') return [action];
  return action.type === 'move' ? [action.target] : [];
}

/** A match on zero is also true of packets from ordinary ports. */
function matchedTunnelFields(match: Match): Used[] {
  return match.filter((term) => term.value && isTunnelField(term));
}

function isTunnelField({ field }: Used): boolean {
  return field.startsWith('tun_');
}
