import { present } from '../../network/errors.js';
import {
  type BaseFieldName,
  ETH_TYPE,
  IP_PROTO,
  type Prerequisite,
  fieldOf,
  ones,
} from '../../network/fields.js';
import type { Match, Term } from '../../network/match.js';
import { guarantees } from '../../network/prerequisites.js';
import type { Random } from '../../network/random.js';
import { MULTICAST_BIT } from '../normal.js';
import { ALL, type Assignment, NONE, type PacketSet } from './bdd.js';
import type { HeaderSpace, InputField } from './header-space.js';

/** What `drawHeaders` would choose, so that a sample differs from it only where it has to. */
const USUAL: readonly (readonly [BaseFieldName, number])[] = Object.entries({
  eth_type: Number(ETH_TYPE.ipv4),
  vlan_tci: 0,
  nw_ttl: 64,
  mpls_ttl: 64,
  mpls_bos: 1,
  ip_frag: 0,
  ip_dscp: 0,
  nw_ecn: 0,
  tcp_flags: 2,
  icmp_type: 8,
  icmp_code: 0,
  arp_op: 1,
  ipv6_exthdr: 0,
  tun_flags: 0,
}) as [BaseFieldName, number][];

/** The fields that a match may fix in part. `drawHeaders` fills the others by rules of its own. */
// prettier-ignore
const LOOSE: ReadonlySet<BaseFieldName> = new Set([
  'eth_src', 'eth_dst', 'nw_src', 'nw_dst', 'ipv6_src', 'ipv6_dst', 'tp_src', 'tp_dst',
  'arp_spa', 'arp_tpa', 'arp_sha', 'arp_tha',
]);

/** The place of the multicast bit among an address's variables. */
const MULTICAST_VARIABLE = 7;

/** Picks packets from sets, and describes the packets around them as matches. */
export class Sampler {
  /** From the most important down. */
  readonly #wishes: readonly PacketSet[];
  readonly #ordinary: PacketSet;
  readonly #fieldsBackward: readonly InputField[];
  readonly #prerequisites = new Map<Prerequisite, PacketSet>();
  readonly #lastTerms = new Map<BaseFieldName, Term>();

  constructor(
    private readonly space: HeaderSpace,
    private readonly random: Random,
  ) {
    const { bdd } = space;
    const unicast = (field: BaseFieldName): PacketSet =>
      space.where({ field, value: 0n, mask: MULTICAST_BIT });
    this.#wishes = [
      space.oneOf('ip_frag', 0n),
      space.oneOf('nw_ttl', 64n, 255n),
      space.oneOf('eth_type', ETH_TYPE.ipv4, ETH_TYPE.ipv6, ETH_TYPE.arp),
      space.oneOf('vlan_tci', 0n),
      unicast('eth_src'),
      space.oneOf('nw_proto', IP_PROTO.tcp, IP_PROTO.udp),
      space.oneOf('tcp_flags', 2n),
      unicast('eth_dst'),
      // Open vSwitch does not rewrite ARP with opcode 0, so such a probe would show less.
      bdd.not(space.oneOf('arp_op', 0n)),
    ];
    this.#ordinary = bdd.intersection(this.#wishes);
    this.#fieldsBackward = [...space.inputs.values()].sort(
      (a, b) => fieldOf(b.name).order - fieldOf(a.name).order,
    );
  }

  /** Narrows a set to each wish in turn, unless that would leave nothing. */
  prefer(set: PacketSet, ...wishes: readonly PacketSet[]): PacketSet {
    const { bdd } = this.space;
    return wishes.reduce((best, wish) => (bdd.meets(best, wish) ? bdd.and(best, wish) : best), set);
  }

  /**
   * A random packet that `set` and `within` have in common; there has to be one. It is as ordinary
   * as they allow, and in `wish` if it can be.
   */
  pick(set: PacketSet, within = ALL, wish = NONE): Assignment {
    const { bdd } = this.space;
    const values = this.#usual();
    bdd.steer(wish, values);
    bdd.steerIntoBoth(set, within, values);
    if (bdd.has(this.#ordinary, values)) return values;
    const fresh = this.#usual();
    bdd.steer(this.prefer(bdd.and(set, within), ...this.#wishes, wish), fresh);
    return fresh;
  }

  /**
   * The packets that agree with `values` in the variables that `read` marks. A field that cannot
   * be masked is fixed whole, and the match has the prerequisites of all its fields.
   */
  around(values: Assignment, read: Uint8Array, whole = false): Match {
    const terms: Term[] = [];
    // A prerequisite comes earlier in a match, so going backward meets it after it is marked.
    for (const input of this.#fieldsBackward) {
      if (!isTouched(input, read)) continue;
      if (!this.#has(fieldOf(input.name).prerequisite, values, read)) continue;
      const term = termOf(input, values, whole || !LOOSE.has(input.name) ? undefined : read);
      terms.push(this.#shared(term));
    }
    return terms.toReversed();
  }

  /** A narrow match that holds all of a set that is not empty. */
  hull(set: PacketSet): Match {
    const { bdd, variables } = this.space;
    const values = this.pick(set);
    const fixed = new Uint8Array(variables);
    bdd.has(set, values, fixed);
    for (let index = 0; index < variables; index++) {
      if (!fixed[index]) continue;
      const isSet = bdd.variable(index);
      if (bdd.meets(set, (values[index] ?? 0) & 1 ? bdd.not(isSet) : isSet)) fixed[index] = 0;
    }
    const terms: Term[] = [];
    for (const input of this.#fieldsBackward.toReversed()) {
      const { format, maskable, prerequisite } = fieldOf(input.name);
      // People read IP addresses as prefixes.
      const open = fixed.indexOf(0, input.first);
      if (format.startsWith('ipv') && open >= 0) fixed.fill(0, open, input.first + input.bits);
      const term = termOf(input, values, fixed);
      const canBeSaid = maskable ? term.mask !== 0n : term.mask === ones(input.bits);
      if (canBeSaid && guarantees(terms, prerequisite)) terms.push(term);
    }
    return terms;
  }

  /** The same packet, but for one field of at most 32 bits. */
  with(values: Assignment, field: BaseFieldName, value: number): Assignment {
    const changed = values.slice();
    this.#set(changed, field, value);
    return changed;
  }

  /** A plan keeps a match for each class, and most of their terms repeat. */
  #shared(term: Term): Term {
    const last = this.#lastTerms.get(term.field);
    if (last?.value === term.value && last.mask === term.mask) return last;
    this.#lastTerms.set(term.field, term);
    return term;
  }

  #set(values: Assignment, field: BaseFieldName, value: number): void {
    const { first, bits } = present(this.space.inputs.get(field));
    for (let n = 0; n < bits; n++) values[first + n] = value >> (bits - 1 - n);
  }

  #has(prerequisite: Prerequisite, values: Assignment, read: Uint8Array): boolean {
    if (prerequisite === 'none') return true;
    let set = this.#prerequisites.get(prerequisite);
    if (set === undefined)
      this.#prerequisites.set(prerequisite, (set = this.space.meeting(prerequisite)));
    return this.space.bdd.has(set, values, read);
  }

  #usual(): Assignment {
    const { buffer, byteOffset, length } = this.random.bytes(this.space.variables);
    const values = new Uint8Array(buffer, byteOffset, length);
    for (const [field, value] of USUAL) this.#set(values, field, value);
    this.#set(values, 'nw_proto', Number(this.random.below(2) ? IP_PROTO.tcp : IP_PROTO.udp));
    for (const field of ['eth_src', 'eth_dst'] as const) {
      values[present(this.space.inputs.get(field)).first + MULTICAST_VARIABLE] = 0;
    }
    return values;
  }
}

function isTouched({ first, bits }: InputField, read: Uint8Array): boolean {
  for (let n = first; n < first + bits; n++) if (read[n]) return true;
  return false;
}

function termOf({ name, first, bits }: InputField, values: Assignment, read?: Uint8Array): Term {
  let [value, mask] = [0n, 0n];
  // Numbers are far quicker than big integers, so the bits are gathered 24 at a time.
  for (let start = 0; start < bits; start += 24) {
    const end = Math.min(start + 24, bits);
    let [valuePart, maskPart] = [0, 0];
    for (let n = first + start; n < first + end; n++) {
      const isFixed = read ? (read[n] ?? 0) : 1;
      maskPart = (maskPart << 1) | isFixed;
      valuePart = (valuePart << 1) | (isFixed & (values[n] ?? 0));
    }
    value = (value << BigInt(end - start)) | BigInt(valuePart);
    mask = (mask << BigInt(end - start)) | BigInt(maskPart);
  }
  return { field: name, value, mask };
}
