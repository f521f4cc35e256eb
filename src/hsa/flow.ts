import type { Subfield } from '../network/actions.js';
import {
  type BaseFieldName,
  CT_STATE,
  ETH_TYPE,
  type FieldName,
  type Headers,
  fieldOf,
  ones,
} from '../network/fields.js';
import { lower } from '../network/match.js';
import type { Dialect } from '../network/network.js';
import { meets } from '../network/prerequisites.js';
import { type Dissection, dissect, isLaterFragment } from '../packet/parse.js';
import { rewriteField } from '../packet/rewrite.js';

/** A VLAN tag as Open vSwitch holds it: bit 0x1000 of `tci` says that it is there at all. */
interface Tag {
  readonly type: number;
  readonly tci: number;
}

export const TAG_PRESENT = 0x1000;
const ARP_ADDRESSES = ['arp_spa', 'arp_tpa', 'arp_sha', 'arp_tha'] as const;
// prettier-ignore
const ORIGINAL_TUPLE: ReadonlySet<FieldName> = new Set([
  'ct_nw_proto', 'ct_nw_src', 'ct_nw_dst', 'ct_ipv6_src', 'ct_ipv6_dst', 'ct_tp_src', 'ct_tp_dst',
]);
const NO_TAGS: readonly Tag[] = [];

/**
 * A packet inside a switch: the fields that tables see, and the bytes behind them.
 *
 * As in Open vSwitch, the fields are not parsed anew after a rewrite. A frame that is given a
 * second tag is still IP to later tables; one that loses the first of two shows no tag.
 */
export class Flow {
  /** A pop has uncovered headers that Open vSwitch must parse before it goes on. */
  poppedMpls = false;
  /** The datapath has hashed the packet for a select group. */
  hashed = false;
  /** Tags or labels may have come or gone since it was parsed. */
  resized = false;
  /** The Ethernet type that the latest push of a label has replaced. */
  typeUnderLabel?: number;
  /** `bytes` as they were before they were given their first label. */
  unlabelled?: Buffer;
  /** NAT has changed `bytes`. Tables go on seeing the old fields until the packet is recirculated. */
  translated = false;
  /** NAT has changed what should have been a copy, for which the datapath used this very packet. */
  leakedNat = false;
  /** Left out while the tags are those that `bytes` has. */
  #tags?: readonly Tag[];

  constructor(
    readonly dialect: Dialect,
    /** The frame, but for changes to its tags. Never written to, so it can be shared. */
    public bytes: Buffer,
    public parts: Dissection,
    public headers: Headers,
  ) {}

  copy(): Flow {
    const flow = new Flow(this.dialect, this.bytes, this.parts, { ...this.headers });
    flow.#tags = this.#tags;
    const { poppedMpls, hashed, resized, typeUnderLabel, unlabelled, translated, leakedNat } = this;
    Object.assign(flow, { poppedMpls, hashed, resized, typeUnderLabel, unlabelled });
    return Object.assign(flow, { translated, leakedNat });
  }

  /** Outermost first. */
  get tags(): readonly Tag[] {
    return this.#tags ?? this.#parsedTags();
  }

  set tags(tags: readonly Tag[]) {
    this.#tags = tags;
    this.resized = true;
    this.headers.vlan_tci = BigInt(tags[0]?.tci ?? 0);
  }

  /** The frame that an output would send now. */
  get frame(): Buffer {
    if (!this.#tags) return this.bytes;
    const absent = this.#tags.findIndex(({ tci }) => !(tci & TAG_PRESENT));
    const fresh = this.#tags.slice(0, absent < 0 ? undefined : absent);
    // Inner tags that have not changed stay as they are, with their DEI bits.
    const stale = [...this.#parsedTags()];
    while (fresh.length > 0 && sameTag(fresh.at(-1), stale.at(-1))) {
      fresh.pop();
      stale.pop();
    }
    if (fresh.length + stale.length === 0) return this.bytes;
    const pushed = Buffer.alloc(4 * fresh.length);
    fresh.forEach(({ type, tci }, index) => {
      pushed.writeUInt32BE(type * 0x10000 + (tci & ~TAG_PRESENT), 4 * index);
    });
    const rest = this.bytes.subarray(12 + 4 * stale.length);
    return Buffer.concat([this.bytes.subarray(0, 12), pushed, rest]);
  }

  /** The datapath keeps its place in the IP packet, whatever tags and labels it puts in front. */
  get datapathView(): { bytes: Buffer; parts: Dissection } {
    const bytes = this.unlabelled ?? this.bytes;
    return { bytes, parts: dissect(bytes, this.dialect) };
  }

  /** Whether the packet has the field, so that an action may read or write it. */
  has(field: FieldName): boolean {
    const { prerequisite, slices } = fieldOf(field);
    if (prerequisite === 'none') return !ORIGINAL_TUPLE.has(field) || this.#hasConnection();
    const isPort = slices[0]?.base === 'tp_src' || slices[0]?.base === 'tp_dst';
    return meets(this.headers, prerequisite) && !(isPort && isLaterFragment(this.headers));
  }

  read({ field, offset, bits }: Subfield): bigint {
    let value = 0n;
    for (const slice of fieldOf(field).slices) {
      const stored = (this.headers[slice.base] ?? 0n) >> BigInt(slice.offset);
      value |= (stored & ones(slice.bits)) << BigInt(slice.at);
    }
    return (value >> BigInt(offset)) & ones(bits);
  }

  write({ field, offset, bits }: Subfield, value: bigint): void {
    this.set(field, value << BigInt(offset), ones(bits) << BigInt(offset));
  }

  set(field: FieldName, value: bigint, mask = -1n): void {
    const { bits, slices } = fieldOf(field);
    // Most rewrites are of a register, which needs no translation into other fields.
    const base = slices[0]?.base;
    if (base === field && field.startsWith('reg')) {
      this.headers[base] = (((this.headers[base] ?? 0n) & ~mask) | (value & mask)) & ones(bits);
      return;
    }
    const old = this.read({ field, offset: 0, bits });
    const whole = ((old & ~mask) | (value & mask)) & ones(bits);
    for (const term of lower({ field, value: whole })) {
      this.#store(term.field, ((this.headers[term.field] ?? 0n) & ~term.mask) | term.value);
    }
  }

  translate(bytes: Buffer): void {
    this.bytes = bytes;
    this.translated = true;
  }

  /** Takes other bytes behind the same tags, and reads their fields. */
  replaceBytes(bytes: Buffer): void {
    this.bytes = bytes;
    this.parts = dissect(bytes, this.dialect);
    const metadata = Object.entries(this.headers).filter(
      ([field]) => fieldOf(field as BaseFieldName).kind === 'metadata',
    );
    this.headers = { ...Object.fromEntries(metadata), ...this.parts.headers };
    if (this.#tags) this.tags = this.#tags;
  }

  /** Parses a frame from the start, as after a recirculation. Metadata stays. */
  reparse(frame = this.frame): void {
    this.#tags = undefined;
    this.poppedMpls = this.resized = this.translated = false;
    this.typeUnderLabel = this.unlabelled = undefined;
    this.replaceBytes(frame);
  }

  /** Open vSwitch does not count an error that goes the way of the first packet. */
  #hasConnection(): boolean {
    return ((this.headers.ct_state ?? 0n) & (CT_STATE.new | CT_STATE.est | CT_STATE.rpl)) !== 0n;
  }

  #store(field: BaseFieldName, value: bigint): void {
    if (field === 'vlan_tci') {
      const [outer, ...inner] = this.tags;
      this.tags = [{ type: outer?.type ?? Number(ETH_TYPE.vlan), tci: Number(value) }, ...inner];
      return;
    }
    const { headers, parts } = this;
    if (fieldOf(field).kind === 'metadata') {
      headers[field] = value;
      return;
    }
    const isOvs = this.dialect === 'ovs';
    if (isOvs && field.startsWith('arp_')) {
      this.#storeArp(field, value);
      return;
    }
    // Open vSwitch takes IP protocol 0 for no IP header.
    const isLost = isOvs && headers.nw_proto === 0n && !field.startsWith('eth_');
    if (headers[field] === value) return;
    headers[field] = value;
    if (!isLost) this.bytes = rewriteField(this.bytes, parts, field, value);
    if (field === 'eth_type' || field === 'nw_proto') this.replaceBytes(this.bytes);
  }

  /**
   * Open vSwitch keeps the low 8 bits of an opcode where it keeps an IP protocol, and reads a
   * greater one as 0. While it is 0, tables see a rewrite but the frame does not get it.
   */
  #storeArp(field: BaseFieldName, value: bigint): void {
    const { headers, parts } = this;
    headers[field] = field === 'arp_op' ? value & 0xffn : value;
    if (!headers.arp_op) return;
    this.bytes = ARP_ADDRESSES.reduce(
      (bytes, address) => rewriteField(bytes, parts, address, headers[address] ?? 0n),
      rewriteField(this.bytes, parts, 'arp_op', headers.arp_op),
    );
  }

  #parsedTags(): readonly Tag[] {
    if (this.parts.tags === 0) return NO_TAGS;
    return Array.from({ length: this.parts.tags }, (_, index) => ({
      type: this.bytes.readUInt16BE(12 + 4 * index),
      tci: this.bytes.readUInt16BE(14 + 4 * index) | TAG_PRESENT,
    }));
  }
}

function sameTag(a?: Tag, b?: Tag): boolean {
  return a?.type === b?.type && a?.tci === b?.tci;
}
