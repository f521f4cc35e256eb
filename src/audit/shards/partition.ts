import { type Action, allActions } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { type BaseFieldName, fieldOf, ones } from '../../network/fields.js';
import { type Match, lower, termOf } from '../../network/match.js';
import { type Network, actionListsOf } from '../../network/network.js';
import type { HeaderRange } from '../../probing/header-range.js';

/** One of `count` parts of the header space. `index` counts from 1. */
export interface ShardNumber {
  readonly index: number;
  readonly count: number;
}

export interface Partition {
  readonly range: HeaderRange;
  /** Whether a packet of the range can ever match this, however the rules rewrite it. */
  readonly mayMeet: (match: Match) => boolean;
}

const FIELDS: readonly BaseFieldName[] = [
  'nw_dst',
  'ipv6_dst',
  'eth_dst',
  'nw_src',
  'ipv6_src',
  'eth_src',
];

/**
 * Cuts the address that most rules match into ranges with about as many rules each. Every shard
 * comes to the same cuts by itself.
 */
export function partition(networks: readonly Network[], { index, count }: ShardNumber): Partition {
  const uses = networks.flatMap(usesOfMatches);
  const actions = networks.flatMap(actionsOf);
  const candidates = FIELDS.map((field) => {
    const starts = new Map<bigint, number>();
    let rules = 0;
    for (const [match, times] of uses) {
      const term = termOf(match, field);
      if (!term) continue;
      starts.set(term.value, (starts.get(term.value) ?? 0) + times);
      rules += times;
    }
    const written = valuesWritten(actions, field);
    return { field, starts, rules, written, worth: written ? rules : Math.sign(rules) / 2 };
  });
  const { field, starts, rules, written } = present(
    candidates.sort((a, b) => b.worth - a.worth)[0],
  );

  const top = ones(fieldOf(field).bits);
  const cuts = starts.size < count ? evenCuts(top, count) : cutsByRules(starts, rules, count);
  const [min, max] = [present(cuts[index - 1]), (cuts[index] ?? top + 1n) - 1n];
  const mayMeet = (match: Match): boolean => {
    const term = termOf(match, field);
    if (!term || !written) return true;
    const { value, mask } = term;
    if (value <= max && (value | (top & ~mask)) >= min) return true;
    return mask === top ? written.has(value) : [...written].some((each) => (each & mask) === value);
  };
  return { range: { field, min, max }, mayMeet };
}

function evenCuts(top: bigint, count: number): bigint[] {
  return Array.from({ length: count }, (_, n) => (BigInt(n) * (top + 1n)) / BigInt(count));
}

/** Where each range begins. Each holds the start of some rule. */
function cutsByRules(starts: ReadonlyMap<bigint, number>, rules: number, count: number): bigint[] {
  const cuts = [0n];
  let before = 0;
  const sorted = [...starts].sort(([a], [b]) => (a < b ? -1 : 1));
  for (const [n, [value, times]] of sorted.entries()) {
    const wanted = count - cuts.length;
    const isDue = before * count >= cuts.length * rules || sorted.length - n === wanted;
    if (n > 0 && wanted > 0 && isDue) cuts.push(value);
    before += times;
  }
  return cuts;
}

/** The constants that actions put in the field; undefined if they can put anything else there. */
function valuesWritten(actions: readonly Action[], field: BaseFieldName): Set<bigint> | undefined {
  const values = new Set<bigint>();
  for (const action of actions) {
    if (changesFreely(action, field)) return undefined;
    const term = action.type === 'set_field' ? termOf(lower(action), field) : undefined;
    if (term && term.mask !== ones(fieldOf(field).bits)) return undefined;
    if (term) values.add(term.value);
  }
  return values;
}

function changesFreely(action: Action, field: BaseFieldName): boolean {
  const isIp = !field.startsWith('eth_');
  switch (action.type) {
    case 'pop':
      return action.subfield.field === field;
    case 'learn':
      return action.specs.some((spec) => spec.kind === 'load' && spec.target.field === field);
    case 'nat':
    case 'pop_mpls':
      return isIp;
    case 'resubmit':
      return isIp && action.ct === true;
    case 'push_pbb':
    case 'pop_pbb':
    case 'opaque_text':
    case 'opaque_action':
    case 'opaque_instruction':
      return true;
    default:
      return 'target' in action && action.target?.field === field;
  }
}

/** Each match, with the number of rules that have it. */
function usesOfMatches({ pool, switches }: Network): [Match, number][] {
  const counts = new Uint32Array(pool.matches.size);
  for (const { rules } of switches.values()) {
    for (let row = 0; row < rules.size; row++) {
      const id = rules.matchId(row);
      counts[id] = (counts[id] ?? 0) + 1;
    }
  }
  return [...counts].flatMap((times, id): [Match, number][] =>
    times > 0 ? [[pool.matches.get(id), times]] : [],
  );
}

function actionsOf(network: Network): Action[] {
  return [...actionListsOf(network)].flatMap((actions) => [...allActions(actions)]);
}
