import { ETH_TYPE, VLAN_PRESENT } from '../../network/fields.js';
import type { Dialect } from '../../network/network.js';
import { NONE } from './bdd.js';
import { type Branch, split } from './branch.js';
import { withTranslations } from './nat.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Word } from './words.js';

/** A tag's word has one bit more than `vlan_tci`, which says that its type is 802.1ad. */
const QINQ_BIT = 16;
const PRESENT_BIT = 12;
/** Deeper tags are forgotten, so that a loop which pushes one each time comes round. */
const MAX_COVERED_TAGS = 4;

export function pushVlan(branch: Branch, ethType: number, dialect: Dialect): Branch[] {
  const { packet } = branch;
  const [tagged, untagged] = split(branch, packet.meeting('vlan'));
  const type = BigInt(ethType) === ETH_TYPE.qinq ? 1n << BigInt(QINQ_BIT) : 0n;
  const old = packet.get('vlan_tci');
  // The specification copies the old tag's fields; Open vSwitch starts from zero.
  const tag =
    dialect === 'ovs'
      ? VLAN_PRESENT | type
      : packet.space.words.overwrite(old, { value: type, mask: 1n << BigInt(QINQ_BIT) });
  const tags = [old, ...packet.covered.tags].slice(0, dialect === 'ovs' ? 1 : MAX_COVERED_TAGS);
  return [
    ...tagged.map((each) => ({
      ...each,
      packet: packet.with(['vlan_tci', tag]).covering({ tags }),
    })),
    ...untagged.map((each) => ({
      ...each,
      packet: packet.with(['vlan_tci', VLAN_PRESENT | type]).covering({ tags: [] }),
    })),
  ];
}

export function popVlan(packet: SymbolicPacket): SymbolicPacket {
  if (!mayBePresent(packet.get('vlan_tci'))) return packet;
  const [next = 0n, ...tags] = packet.covered.tags;
  return packet.with(['vlan_tci', next]).covering({ tags });
}

/** The packet as Open vSwitch sees it when it has parsed the frame anew. */
export function reparsed(packet: SymbolicPacket): SymbolicPacket {
  return readOneTag(withAllTags(withTranslations(packet)));
}

/** Open vSwitch reads one tag, and takes the type of a second for the frame's. */
export function readOneTag(packet: SymbolicPacket): SymbolicPacket {
  const { tags } = packet.covered;
  if (!tags[0]) return packet;
  const type = tags[0].bits[QINQ_BIT] ? ETH_TYPE.qinq : ETH_TYPE.vlan;
  const unread = [packet.get('eth_type'), ...tags];
  return packet.with(['eth_type', type]).covering({ tags: [], unread });
}

/** The packet with the tags that its frame really has. */
export function withAllTags(packet: SymbolicPacket): SymbolicPacket {
  const [type, ...unread] = packet.covered.unread;
  const outer = packet.get('vlan_tci');
  if (!type && mayBePresent(outer)) return packet;
  const read = [outer, ...packet.covered.tags];
  const absent = read.findIndex((tag) => !mayBePresent(tag));
  const all = [...read.slice(0, absent < 0 ? undefined : absent), ...unread];
  return packet
    .with(['vlan_tci', all[0] ?? 0n], ['eth_type', type ?? packet.get('eth_type')])
    .covering({ tags: all.slice(1, 1 + MAX_COVERED_TAGS), unread: [] });
}

function mayBePresent(tag: Word): boolean {
  return (tag.bits[PRESENT_BIT] ?? NONE) !== NONE;
}
