import {
  type BaseFieldName,
  type FieldName,
  VLAN_PRESENT,
  fieldOf,
  findField,
  ones,
} from '../../network/fields.js';
import { type Constraint, type Match, type Term, lower, makeMatch } from '../../network/match.js';
import { alternativesOf, guarantees } from '../../network/prerequisites.js';
import { listed } from '../suggestion.js';
import type { FlowContext } from './context.js';
import { isUnmodelledField, refuseField } from './field-names.js';
import { formatMatch } from './format-match.js';
import { PROTOCOLS, ethTypeOf } from './protocols.js';
import { type Pair, UnknownWordError, fail, parseBigInteger, splitPairs } from './syntax.js';
import { parseValue } from './values.js';

const OTHER_WORDS = ['priority', 'table', 'cookie', 'actions', 'idle_timeout', 'hard_timeout'];

/** Open vSwitch keeps each pair in one place, so either name serves: `arp,nw_src=` is `arp_spa`. */
const TWINS = new Map(
  (
    [
      ['nw_src', 'arp_spa'],
      ['nw_dst', 'arp_tpa'],
      ['nw_proto', 'arp_op'],
      ['tp_src', 'icmp_type'],
      ['tp_dst', 'icmp_code'],
      ['arp_sha', 'nd_sll'],
      ['arp_tha', 'nd_tll'],
    ] as const
  ).flatMap(([a, b]): [BaseFieldName, BaseFieldName][] => [
    [a, b],
    [b, a],
  ]),
);

/** Reads a match such as `tcp,nw_dst=192.0.2.0/24,tp_dst=22`. */
export function parseMatch(text: string, context: FlowContext = {}): Match {
  return matchOfPairs(splitPairs(text), context);
}

export function matchOfPairs(pairs: readonly Pair[], context: FlowContext): Match {
  // A field that is given again starts afresh, whatever the two masks.
  const given = new Map<string, Constraint[]>();
  for (const pair of pairs) {
    const name = findField(pair.key)?.name ?? pair.key;
    given.delete(name);
    given.set(name, constraintsOf(pair, context));
  }
  // ovs-ofctl would leave these out of the flow mod without a word.
  if ((given.has('ct_tp_src') || given.has('ct_tp_dst')) && !given.has('ct_nw_proto')) {
    fail('ct_tp_src and ct_tp_dst need ct_nw_proto in the match.');
  }
  const terms = [...given.values()].flat().flatMap(lower);
  const { match, ignored } = withPrerequisites(makeMatch(terms));
  if (ignored.length > 0) {
    if (!context.onIgnoredFields) fail(lacksPrerequisite(ignored));
    context.onIgnoredFields(ignored);
  }
  return match;
}

export function isMatchWord(word: string): boolean {
  const isSpecial = /^(?:eth|dl_vlan|dl_vlan_pcp)$/.test(word) || isUnmodelledField(word);
  return isSpecial || PROTOCOLS.has(word) || findField(word) !== undefined;
}

/** `nw_dst needs ip in the match.` */
export function lacksPrerequisite(fields: readonly FieldName[]): string {
  const needs = fields.map((field) => {
    const shapes = alternativesOf(fieldOf(field).prerequisite).map(formatMatch);
    return `${field} needs ${shapes.length > 1 ? 'one of ' : ''}${listed(shapes)}`;
  });
  return `${needs.join('; ')} in the match.`;
}

function constraintsOf({ key, value }: Pair, context: FlowContext): Constraint[] {
  const protocol = PROTOCOLS.get(key);
  if (protocol) {
    if (value) fail(`${key} takes no value.`);
    const [ethType, ipProtocol] = protocol;
    const type = { field: 'eth_type', value: ethType } as const;
    return ipProtocol === undefined ? [type] : [type, { field: 'nw_proto', value: ipProtocol }];
  }
  if (key === 'eth') return [{ field: 'packet_type', value: 0n }];
  if (key === 'dl_vlan') return value === '*' ? [] : [vlanConstraint(value)];
  const field =
    findField(key === 'dl_vlan_pcp' ? 'vlan_pcp' : key) ??
    refuseField(key, [...OTHER_WORDS, 'dl_vlan', 'dl_vlan_pcp', ...PROTOCOLS.keys()], value !== '');
  if (value === '*') return [];
  if (!value && field.name.startsWith('tun_metadata')) {
    throw new UnknownWordError(`a match on the mere presence of ${key} is not supported.`, false);
  }
  const constraint = { field: field.name, ...parseValue(field, value, context) };
  if (!field.maskable && constraint.mask !== ones(field.bits) && constraint.mask !== 0n) {
    fail(`${key} cannot have a mask.`);
  }
  if (field.name === 'vlan_pcp') {
    return [constraint, { field: 'vlan_tci', value: VLAN_PRESENT, mask: VLAN_PRESENT }];
  }
  const ethType = field.name === 'packet_type' ? ethTypeOf(constraint.value) : undefined;
  return ethType === undefined ? [constraint] : [constraint, { field: 'eth_type', value: ethType }];
}

/** OpenFlow 1.0 writes "no tag" as VLAN 0xffff. */
function vlanConstraint(text: string): Constraint {
  if (parseBigInteger(text, 16, 'dl_vlan') === 0xffffn) return { field: 'vlan_tci', value: 0n };
  return { field: 'vlan_vid', value: parseBigInteger(text, 12, 'dl_vlan') | VLAN_PRESENT };
}

function withPrerequisites(terms: Match): { match: Match; ignored: FieldName[] } {
  const kept: Term[] = [];
  let pending = terms;
  // A term that moves to its twin may be what a term before it was waiting for.
  for (let before = -1; pending.length > 0 && kept.length > before;) {
    before = kept.length;
    pending = pending.filter((term) => {
      const home = [term.field, TWINS.get(term.field)].find(
        (field) => field && guarantees(kept, fieldOf(field).prerequisite),
      );
      if (home) kept.push(...lower({ ...term, field: home }).map((moved) => exact(moved, term)));
      return !home;
    });
  }
  return { match: makeMatch(kept), ignored: pending.map(({ field }) => field) };
}

/** An exact term stays exact when it moves to a wider field. */
function exact(moved: Term, from: Term): Term {
  const wasExact = from.mask === ones(fieldOf(from.field).bits);
  return wasExact ? { ...moved, mask: ones(fieldOf(moved.field).bits) } : moved;
}
