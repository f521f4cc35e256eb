import { type Action, type Actions, allActions } from '../../network/actions.js';
import type { FieldName } from '../../network/fields.js';
import type { Match } from '../../network/match.js';
import type { RuleList } from '../../network/rule-list.js';
import { portsOfActions, portsOfMatch } from './mentioned-ports.js';

/**
 * The ports that rules treat as tunnels: those that get packets after a tunnel field is set, and
 * those whose packets have one read, at once or in the table that they go to next.
 */
export function findTunnels(rules: RuleList): { ports: Set<number>; type: 'geneve' | 'vxlan' } {
  const ports = new Set<number>();
  const readingTables = new Set<number>();
  const used = new Set<FieldName>();
  const uses = new Map<number, TunnelUse>();
  const useOf = (row: number): TunnelUse => {
    const use = uses.get(rules.actionsId(row)) ?? tunnelUse(rules.actions(row));
    uses.set(rules.actionsId(row), use);
    return use;
  };
  for (let row = 0; row < rules.size; row++) {
    const { read, written, outputs } = useOf(row);
    const inspected = [...read, ...matchedTunnelFields(rules.match(row))];
    for (const field of [...inspected, ...written]) used.add(field);
    for (const port of outputs) ports.add(port);
    if (inspected.length === 0) continue;
    const from = portsOfMatch(rules.match(row));
    for (const port of from) ports.add(port);
    if (from.length === 0) readingTables.add(rules.table(row));
  }
  for (let row = 0; readingTables.size > 0 && row < rules.size; row++) {
    if (!useOf(row).nextTables.some((table) => readingTables.has(table))) continue;
    for (const port of portsOfMatch(rules.match(row))) ports.add(port);
  }
  const hasOptions = [...used].some((field) => field.startsWith('tun_metadata'));
  return { ports, type: hasOptions ? 'geneve' : 'vxlan' };
}

interface TunnelUse {
  readonly read: FieldName[];
  readonly written: FieldName[];
  readonly outputs: number[];
  /** Where the packet goes while its tunnel fields are still those that it came with. */
  readonly nextTables: number[];
}

function tunnelUse(actions: Actions): TunnelUse {
  const use: TunnelUse = { read: [], written: [], outputs: [], nextTables: [] };
  for (const action of allActions(actions)) {
    const fresh = use.written.length === 0;
    if (fresh && action.type === 'move')
      use.read.push(...[action.source.field].filter(isTunnelField));
    if (fresh && (action.type === 'resubmit' || action.type === 'goto_table')) {
      use.nextTables.push(action.table ?? -1);
    }
    use.written.push(...writtenFields(action).filter(isTunnelField));
    if (!fresh && !('actions' in action)) use.outputs.push(...portsOfActions([action]));
  }
  return use;
}

function writtenFields(action: Action): FieldName[] {
  if (action.type === 'set_field') return [action.field];
  return action.type === 'move' ? [action.target.field] : [];
}

/** A match on zero is also true of packets from ordinary ports. */
function matchedTunnelFields(match: Match): FieldName[] {
  return match
    .filter(({ field, value }) => value && isTunnelField(field))
    .map(({ field }) => field);
}

function isTunnelField(field: FieldName): boolean {
  return field.startsWith('tun_');
}
