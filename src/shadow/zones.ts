import { type Action, type Actions, allActions } from '../network/actions.js';
import type { Group } from '../network/groups.js';
import { type Match, makeMatch, termOf } from '../network/match.js';
import type { Switch } from '../network/network.js';
import { RuleList, RulePool } from '../network/rule-list.js';
import { MAX_PRIORITY, NO_OPTIONS, type Rule } from '../network/rule.js';
import { distinctActions, subfieldsIn } from './mentions.js';

const ZONE_BITS = 16;
/** A zone that comes from a field is renumbered here, since no tunnel of the shadow is IPv6. */
const SCRATCH = { field: 'tun_ipv6_src', offset: 0, bits: ZONE_BITS } as const;
/** Set only during that lookup, so that its table need not be free of other rules. */
const ASKING = 1n << 127n;
export const LOOKUP_TABLE = 251;
export const LOOKUP_COOKIE = 0x5a0e_5a0e_5a0e_5a0en;

/**
 * All bridges share one connection tracker. Each flips its own set of bits in every zone number,
 * so that it does not see the connections of the others. They are the high bits, which zones that
 * count up from 1 leave alone.
 */
export class Zones {
  readonly #flips: number;

  /** Index 0 changes nothing. */
  constructor(sw: Switch, index: number) {
    const reversed = Array.from(index.toString(2).padStart(ZONE_BITS, '0')).reverse().join('');
    this.#flips = index > 0 && canRenumber(sw) ? parseInt(reversed, 2) : 0;
  }

  get renumbers(): boolean {
    return this.#flips !== 0;
  }

  /** It is its own inverse. */
  zoneFor(zone: number): number {
    return zone ^ this.#flips;
  }

  /** The same rows as the bridge is to hold them, and the rules that those need beside them. */
  rulesFor(given: RuleList): { rules: RuleList; lookups: Rule[] } {
    if (this.#flips === 0 || !hasZones(given.pool)) return { rules: given, lookups: [] };
    const rules = new RuleList(new RulePool());
    for (const rule of given) {
      rules.add({
        ...rule,
        match: this.matchFor(rule.match),
        actions: this.actionsFor(rule.actions),
      });
    }
    const needsLookups = distinctActions(given).some(takesZoneFromField);
    return { rules, lookups: needsLookups ? this.lookups() : [] };
  }

  groupFor(group: Group): Group {
    if (this.#flips === 0) return group;
    const buckets = group.buckets.map((each) => ({
      ...each,
      actions: this.#bucketFor(each.actions),
    }));
    return { ...group, buckets };
  }

  /**
   * A bucket is an action set, which has no place for the lookup. So the bits are set, not flipped,
   * which is the same for any zone that leaves them alone.
   */
  #bucketFor(actions: Actions): Actions {
    const ct = actions.findLast((action) => action.type === 'ct');
    if (!ct || typeof ct.zone === 'number') return this.actionsFor(actions);
    const bits = BigInt(this.#flips);
    return [
      ...actions.filter((action) => action.type !== 'ct'),
      { type: 'move', source: ct.zone, target: SCRATCH },
      { type: 'set_field', field: SCRATCH.field, value: bits, mask: bits },
      { ...ct, zone: SCRATCH },
    ];
  }

  /** It is its own inverse. */
  matchFor(match: Match): Match {
    return match.map((term) =>
      term.field === 'ct_zone' ? { ...term, value: term.value ^ BigInt(this.#flips) } : term,
    );
  }

  /** A rule of the bridge as the network has it, if it has it at all. */
  original(rule: Rule): Rule | undefined {
    if (this.#flips === 0) return rule;
    if (rule.options.cookie === LOOKUP_COOKIE) return undefined;
    return {
      ...rule,
      match: this.matchFor(rule.match),
      actions: this.originalActions(rule.actions),
    };
  }

  originalGroup(group: Group): Group {
    const buckets = group.buckets.map((each) => ({
      ...each,
      actions: this.originalActions(each.actions),
    }));
    return { ...group, buckets };
  }

  actionsFor(actions: Actions): Actions {
    return actions.flatMap((action): Actions => {
      if (action.type !== 'ct') {
        return [
          'actions' in action ? { ...action, actions: this.actionsFor(action.actions) } : action,
        ];
      }
      if (typeof action.zone === 'number') return [{ ...action, zone: action.zone ^ this.#flips }];
      return [
        { type: 'set_field', field: SCRATCH.field, value: ASKING },
        { type: 'move', source: action.zone, target: SCRATCH },
        { type: 'resubmit', table: LOOKUP_TABLE },
        { ...action, zone: SCRATCH },
      ];
    });
  }

  originalActions(actions: Actions): Actions {
    const restored: Action[] = [];
    for (const action of actions) {
      const move = restored.at(-2);
      if (action.type !== 'ct') {
        restored.push(
          'actions' in action
            ? { ...action, actions: this.originalActions(action.actions) }
            : action,
        );
      } else if (typeof action.zone === 'number') {
        restored.push({ ...action, zone: action.zone ^ this.#flips });
      } else if (action.zone.field === SCRATCH.field && move?.type === 'move') {
        const added = restored.at(-1)?.type === 'resubmit' ? 3 : 2;
        restored.splice(-added, added, { ...action, zone: move.source });
      } else restored.push(action);
    }
    return restored;
  }

  /** OpenFlow cannot flip a bit, so there is a rule for each value of the bits. */
  lookups(): Rule[] {
    const { field } = SCRATCH;
    const flips = BigInt(this.#flips);
    const mask = ASKING | flips;
    const values = [0n];
    for (let value = flips; value > 0n; value = (value - 1n) & flips) values.push(value);
    return values.map((value) => ({
      table: LOOKUP_TABLE,
      priority: MAX_PRIORITY,
      match: makeMatch([{ field, value: ASKING | value, mask }]),
      actions: [{ type: 'set_field', field, value: value ^ flips, mask }],
      options: { ...NO_OPTIONS, cookie: LOOKUP_COOKIE },
    }));
  }
}

/** Not if its rules could tell the difference. Zone 0 is also that of an untracked packet. */
function canRenumber({ rules, groups }: Switch): boolean {
  const buckets = [...groups.values()].flatMap((group) => group.buckets.map((b) => b.actions));
  if (!hasZones(rules.pool) && !buckets.some(takesZoneFromField)) return true;
  const lists = [...distinctActions(rules), ...buckets];
  const fields = new Set(lists.flatMap(subfieldsIn).map(({ field }) => field));
  for (let row = 0; row < rules.size; row++) {
    if (termOf(rules.match(row), 'ct_zone')?.value === 0n) return false;
    if (termOf(rules.match(row), SCRATCH.field)) fields.add(SCRATCH.field);
  }
  // An action set has no place for the lookup.
  const sets = lists.flat().filter((action) => action.type === 'write_actions');
  if (fields.has('ct_zone') || takesZoneFromField(sets)) return false;
  return !fields.has(SCRATCH.field) || !lists.some(takesZoneFromField);
}

export function takesZoneFromField(actions: Actions): boolean {
  return [...allActions(actions)].some(
    (each) => each.type === 'ct' && typeof each.zone !== 'number',
  );
}

/** A pool serves many switches and only grows, so each part of it is searched once. */
const searched = new WeakMap<RulePool, { matches: number; actions: number; found: boolean }>();

function hasZones(pool: RulePool): boolean {
  const state = searched.get(pool) ?? { matches: 0, actions: 0, found: false };
  searched.set(pool, state);
  while (!state.found && state.matches < pool.matches.size) {
    state.found = termOf(pool.matches.get(state.matches++), 'ct_zone') !== undefined;
  }
  while (!state.found && state.actions < pool.actions.size) {
    const actions = [...allActions(pool.actions.get(state.actions++))];
    state.found = actions.some(({ type }) => type === 'ct');
  }
  return state.found;
}
