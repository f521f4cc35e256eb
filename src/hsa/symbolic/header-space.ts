import { type Actions, allActions } from '../../network/actions.js';
import { type BaseFieldName, type Prerequisite, fieldOf } from '../../network/fields.js';
import { type Constraint, type Match, makeMatch, termOf } from '../../network/match.js';
import type { Network } from '../../network/network.js';
import { alternativesOf } from '../../network/prerequisites.js';
import { Bdd, type PacketSet, type Variables } from './bdd.js';
import { DEFAULT_LIMITS, LimitError, type Limits } from './limits.js';
import { SetIndex } from './set-index.js';
import { type Bit, type Word, Words } from './words.js';

/**
 * The order of the variables. Destinations come early because the largest tables match them,
 * and the TTL before them, so that sets which differ only in hop count share their prefixes.
 */
// prettier-ignore
const ORDER: readonly BaseFieldName[] = [
  'eth_type', 'nw_ttl', 'mpls_ttl', 'mpls_label', 'pbb_isid',
  'tun_id', 'eth_dst', 'nw_dst', 'ipv6_dst', 'arp_tpa', 'eth_src', 'nw_src', 'ipv6_src', 'arp_spa',
  'vlan_tci', 'mpls_tc', 'mpls_bos', 'arp_op', 'arp_sha', 'arp_tha',
  'ip_frag', 'nw_proto', 'tp_dst', 'tp_src', 'tcp_flags', 'icmp_type', 'icmp_code',
  'nd_target', 'nd_sll', 'nd_tll', 'ip_dscp', 'nw_ecn', 'ipv6_label', 'ipv6_exthdr',
  'tun_src', 'tun_dst', 'tun_ipv6_src', 'tun_ipv6_dst', 'tun_flags', 'tun_gbp_id', 'tun_gbp_flags',
];

/**
 * These come first where rules tell protocols or services apart. Most tables of a pipeline test
 * nothing else, and then leave the long diagrams of the addresses as they are.
 */
// prettier-ignore
const KINDS: readonly BaseFieldName[] = [
  'eth_type', 'vlan_tci', 'ip_frag', 'nw_proto', 'nw_ttl', 'icmp_type', 'icmp_code', 'arp_op',
  'tcp_flags', 'tp_dst', 'tp_src',
];

/** A field of the injected packet. Its variables run from its most significant bit down. */
export interface InputField {
  readonly name: BaseFieldName;
  readonly first: number;
  readonly bits: number;
  readonly word: Word;
}

/** The bits of an injected packet as variables, for all the networks that one analysis compares. */
export class HeaderSpace {
  readonly bdd: Bdd;
  readonly words: Words;
  readonly inputs = new Map<BaseFieldName, InputField>();
  readonly variables: number = 0;
  readonly #indexes = new Map<string, SetIndex>();
  readonly #numbers = new Map<string, number>();
  readonly #sets = new Map<string, PacketSet>();
  readonly #unknowns = new Map<string, readonly Bit[]>();
  readonly #quantified = new Map<string, Variables>();
  #unknownVariables = 0;
  #lookups = 0;

  constructor(
    networks: readonly Network[],
    readonly limits: Limits = DEFAULT_LIMITS,
  ) {
    this.bdd = new Bdd(limits);
    this.words = new Words(this.bdd);
    const widths = orderFor(networks).map((name) => [name, fieldOf(name).bits] as const);
    for (const [name, bits] of [...tunnelOptionWidths(networks), ...widths]) {
      const first = this.variables;
      const variables = Array.from({ length: bits }, (_, n) => this.bdd.variable(first + n));
      this.inputs.set(name, { name, first, bits, word: this.words.of(variables.reverse()) });
      this.variables += bits;
    }
  }

  countLookups(count: number): void {
    const { allLookups = Infinity } = this.limits;
    if ((this.#lookups += count) > allLookups) throw new LimitError(allLookups, 'table lookups');
  }

  /** The field as it was injected; 0 if it cannot be. */
  input(field: BaseFieldName): Word {
    return this.inputs.get(field)?.word ?? this.words.zero;
  }

  /** The injected packets that match, or with `wordOf`, those whose rewritten fields do. */
  matching(match: Match, wordOf = (field: BaseFieldName): Word => this.input(field)): PacketSet {
    const tests = match.map((term) => this.words.test(wordOf(term.field), term));
    return this.bdd.intersection(tests.reverse());
  }

  where(...constraints: Constraint[]): PacketSet {
    return this.matching(makeMatch(constraints));
  }

  oneOf(field: Constraint['field'], ...values: bigint[]): PacketSet {
    return this.bdd.union(values.map((value) => this.where({ field, value })));
  }

  meeting(prerequisite: Prerequisite, wordOf?: (field: BaseFieldName) => Word): PacketSet {
    return this.bdd.union(alternativesOf(prerequisite).map((kind) => this.matching(kind, wordOf)));
  }

  /** The tunnel fields that an injected packet can have. */
  get tunnelFields(): BaseFieldName[] {
    return [...this.inputs.keys()].filter((field) => field.startsWith('tun_'));
  }

  /**
   * Variables that are no part of the header, the same for the same name, least significant first.
   * Their numbers are negative: a test of one then leaves the diagrams of the header as they are.
   */
  unknown(name: string, bits: number): readonly Bit[] {
    let variables = this.#unknowns.get(name);
    if (!variables) {
      const last = -this.#unknownVariables - 1;
      variables = Array.from({ length: bits }, (_, n) => this.bdd.variable(last - n));
      this.#unknowns.set(name, variables);
      this.#unknownVariables += bits;
    }
    return variables;
  }

  /** The variables of these fields, and all that are no part of the header. */
  variablesOf(fields: readonly BaseFieldName[]): Variables {
    const key = fields.join();
    let variables = this.#quantified.get(key);
    if (!variables) {
      const marks = new Uint8Array(this.variables);
      for (const { first, bits } of fields.flatMap((field) => this.inputs.get(field) ?? [])) {
        marks.fill(1, first, first + bits);
      }
      const has = (variable: number): boolean => variable < 0 || marks[variable] === 1;
      variables = { has, end: marks.lastIndexOf(1) + 1, known: new Map() };
      this.#quantified.set(key, variables);
    }
    return variables;
  }

  /** Equal for equal texts, and shorter. */
  numberOf(text: string): number {
    let number = this.#numbers.get(text);
    if (number === undefined) this.#numbers.set(text, (number = this.#numbers.size));
    return number;
  }

  remembered(key: string, work: () => PacketSet): PacketSet {
    let set = this.#sets.get(key);
    if (set === undefined) this.#sets.set(key, (set = work()));
    return set;
  }

  /** Switches that route the same prefixes share one index. */
  indexOf(sets: readonly PacketSet[]): SetIndex {
    const key = sets.join();
    let index = this.#indexes.get(key);
    if (!index) this.#indexes.set(key, (index = new SetIndex(this.bdd, sets)));
    return index;
  }
}

function orderFor(networks: readonly Network[]): readonly BaseFieldName[] {
  const isRead = (field: BaseFieldName): boolean =>
    networks.some(({ pool: { matches } }) => {
      for (let id = 0; id < matches.size; id++) if (termOf(matches.get(id), field)) return true;
      return false;
    });
  if (!isRead('nw_proto')) return ORDER;
  // A virtual network parts its packets by their destinations first, and tests each part for itself.
  const destinations: BaseFieldName[] = isRead('eth_dst')
    ? ['eth_type', 'eth_dst', 'nw_dst', 'arp_tpa']
    : [];
  return [...new Set([...destinations, ...KINDS, ...ORDER])];
}

/** The 64 tunnel options could hold 63,488 bits, so only those that are read get variables. */
function tunnelOptionWidths(networks: readonly Network[]): Map<BaseFieldName, number> {
  const widths = new Map<BaseFieldName, number>();
  const note = (field: string, bits: number): void => {
    if (!field.startsWith('tun_metadata')) return;
    const name = field as BaseFieldName;
    widths.set(name, Math.max(widths.get(name) ?? 0, bits));
  };
  const noteActions = (actions: Actions): void => {
    for (const action of allActions(actions)) {
      const read = 'source' in action ? action.source : 'subfield' in action && action.subfield;
      if (read) note(read.field, read.offset + read.bits);
    }
  };
  for (const { pool, switches } of networks) {
    for (let id = 0; id < pool.matches.size; id++) {
      for (const { field, value } of pool.matches.get(id)) note(field, value.toString(2).length);
    }
    for (let id = 0; id < pool.actions.size; id++) noteActions(pool.actions.get(id));
    for (const { groups } of switches.values()) {
      for (const { buckets } of groups.values()) noteActions(buckets.flatMap((b) => b.actions));
    }
  }
  return new Map([...widths].map(([name, bits]) => [name, Math.ceil(bits / 32) * 32]));
}
