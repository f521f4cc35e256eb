import { type Action, type Actions, dataKey } from '../../../src/network/actions.js';
import { VLAN_PRESENT, fieldOf, ones } from '../../../src/network/fields.js';
import type { Group, Meter } from '../../../src/network/groups.js';
import { type Match, makeMatch } from '../../../src/network/match.js';
import type { Network, Switch } from '../../../src/network/network.js';
import { PORT } from '../../../src/network/ports.js';
import type { Random } from '../../../src/network/random.js';
import { RuleList, RulePool } from '../../../src/network/rule-list.js';
import { MAX_PRIORITY, type Rule, ruleKey } from '../../../src/network/rule.js';

type Tables = Pick<Switch, 'groups' | 'meters'> & { readonly rules: readonly Rule[] };

/** Gives the tables with one thing changed, or nothing if it drew a place that it cannot change. */
type Mutator = (tables: Tables, draw: Draw) => Partial<Tables> | undefined;

interface Draw {
  readonly random: Random;
  readonly ports: readonly number[];
}

const MUTATORS = {
  match: changeRule((rule, draw) => ({ match: otherMatch(rule.match, draw) })),
  priority: changeRule((rule, { random }, { rules }) => {
    const neighbour = random.pick(rules.filter(({ table }) => table === rule.table));
    return {
      priority: Math.min(Math.max(neighbour.priority + random.pick([-1, 1]), 0), MAX_PRIORITY),
    };
  }),
  action: changeRule((rule, draw) => ({ actions: otherActions(rule.actions, draw) })),
  removed: ({ rules }, { random }) => ({ rules: rules.toSpliced(random.below(rules.length), 1) }),
  added: ({ rules }, draw) => {
    const model = draw.random.pick(rules);
    const priority = Math.min(model.priority + 1, MAX_PRIORITY);
    const actions = draw.random.below(2) ? [] : [outputTo(draw)];
    return {
      rules: [...rules, { ...model, priority, match: otherMatch(model.match, draw), actions }],
    };
  },
  bucket: ({ groups }, draw) => {
    const group =
      groups.size > 0 ? otherGroup(draw.random.pick([...groups.values()]), draw) : undefined;
    return group && { groups: new Map(groups).set(group.id, group) };
  },
  band: ({ meters }, { random }) => {
    if (meters.size === 0) return undefined;
    const old = random.pick([...meters.values()]);
    const meter: Meter = {
      ...old,
      bands: old.bands.map((band) => ({ ...band, rate: 1 + random.below(band.rate) })),
    };
    return { meters: new Map(meters).set(meter.id, meter) };
  },
} satisfies Record<string, Mutator>;

export type MutationKind = keyof typeof MUTATORS;

/** Others depend on these, so a rule with another value would be refused. */
const PREREQUISITES =
  /^(?:eth_type|nw_proto|icmp_(?:type|code)|packet_type|ct_state|ip_frag|ct_nw_proto)$/;

/** The network with one thing changed on one switch. The text of the two always differs. */
export function mutate(network: Network, random: Random) {
  for (;;) {
    const sw = random.pick([...network.switches.values()].filter(({ rules }) => rules.size > 0));
    const kind = random.pick(Object.keys(MUTATORS) as MutationKind[]);
    const before: Tables = { rules: [...sw.rules], groups: sw.groups, meters: sw.meters };
    const change = MUTATORS[kind](before, { random, ports: [...sw.ports.keys()] });
    const after = { ...before, ...change };
    const isSound = new Set(after.rules.map(ruleKey)).size === after.rules.length;
    if (!isSound || textOf(after) === textOf(before)) continue;

    const pool = new RulePool();
    const switches = Array.from(network.switches, ([name, each]) => {
      const tables = each === sw ? after : each;
      const copy = { ...each, ...tables, rules: RuleList.from(tables.rules, pool) };
      return [name, { ...copy, rulesFile: undefined, dumpedOver: undefined }] as const;
    });
    return { kind, switch: sw.name, mutant: { ...network, pool, switches: new Map(switches) } };
  }
}

function textOf({ rules, groups, meters }: Tables) {
  return dataKey([rules, [...groups], [...meters]]);
}

function changeRule(change: (rule: Rule, draw: Draw, tables: Tables) => Partial<Rule>): Mutator {
  return (tables, draw) => {
    const row = draw.random.below(tables.rules.length);
    const rule = tables.rules[row];
    return { rules: tables.rules.with(row, { ...rule, ...change(rule, draw, tables) }) };
  };
}

function otherMatch(match: Match, { random, ports }: Draw): Match {
  const free = match.filter(({ field }) => !PREREQUISITES.test(field));
  const term = free.length > 0 && random.below(5) > 0 ? random.pick(free) : undefined;
  if (!term || (term.field === 'in_port' && random.below(3) > 0))
    return makeMatch([...match, { field: 'in_port', value: BigInt(random.pick(ports)) }]);
  const others = match.filter((each) => each !== term);
  if (term.field === 'vlan_tci' && !(term.value & VLAN_PRESENT)) return others;
  if (term.field === 'in_port' || (term.field !== 'vlan_tci' && random.below(3) === 0))
    return others;
  const mask = term.field === 'vlan_tci' ? term.mask & ~VLAN_PRESENT : term.mask;
  return makeMatch([...others, { ...term, value: term.value ^ someBit(mask, random) }]);
}

function otherActions(actions: Actions, draw: Draw): Actions {
  if (actions.length === 0) return [outputTo(draw)];
  const at = draw.random.below(actions.length);
  const changed = draw.random.below(4) > 0 ? otherAction(actions[at], draw) : undefined;
  return changed ? actions.with(at, changed) : actions.toSpliced(at, 1);
}

function otherAction(action: Action, draw: Draw): Action | undefined {
  const { random } = draw;
  switch (action.type) {
    case 'output':
      return outputTo(draw);
    case 'set_field': {
      if (action.field.startsWith('in_port'))
        return { ...action, value: BigInt(random.pick(draw.ports)) };
      const mask = action.mask ?? ones(fieldOf(action.field).bits);
      const bit = someBit(action.field.startsWith('vlan_') ? mask & ~VLAN_PRESENT : mask, random);
      return { ...action, value: action.value ^ bit };
    }
    case 'write_metadata':
      return { ...action, value: action.value ^ someBit(action.mask, random) };
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
      return { ...action, value: action.value ^ 1 };
    case 'set_queue':
    case 'enqueue':
      return { ...action, queue: action.queue + 1 };
    case 'goto_table':
    case 'resubmit':
      return { ...action, table: (action.table ?? 0) + 1 };
    case 'ct':
      if (action.actions.length > 0)
        return { ...action, actions: otherActions(action.actions, draw) };
      return random.below(2)
        ? { ...action, zone: 77 }
        : { ...action, commit: !action.commit, force: false };
    case 'nat':
      return (
        action.addresses && {
          ...action,
          addresses: { family: action.addresses.family, min: action.addresses.min ^ 1n },
        }
      );
    case 'clone':
    case 'write_actions':
      return { ...action, actions: otherActions(action.actions, draw) };
    default:
      return undefined;
  }
}

function otherGroup(group: Group, draw: Draw): Group | undefined {
  const { random, ports } = draw;
  const { type, buckets } = group;
  if (buckets.length === 0) return undefined;
  const at = random.below(buckets.length);
  const bucket = buckets[at];
  const choices = [
    buckets.with(at, { ...bucket, actions: otherActions(bucket.actions, draw) }),
    ...(type === 'indirect' ? [] : [buckets.toSpliced(at, 1)]),
    ...(type === 'select' ? [buckets.with(at, { ...bucket, weight: bucket.weight + 1 })] : []),
    ...(type === 'ff'
      ? [buckets.toReversed(), buckets.with(at, { ...bucket, watchPort: random.pick(ports) })]
      : []),
  ];
  return { ...group, buckets: random.pick(choices) };
}

function outputTo({ random, ports }: Draw): Action {
  return { type: 'output', port: random.pick([...ports, PORT.LOCAL]) };
}

/** One of the lowest bits of a mask. */
function someBit(mask: bigint, random: Random) {
  const bits: bigint[] = [];
  for (let bit = 1n; bit <= mask && bits.length < 12; bit <<= 1n) if (mask & bit) bits.push(bit);
  return bits.length > 0 ? random.pick(bits) : 0n;
}
