import { isUnmodelledField } from './flow-text/field-names.js';
import { splitPairs } from './flow-text/syntax.js';

const LABEL = /^\s*(Final flow|Flow|Megaflow):\s*/i;
/** Open vSwitch prints these of every frame, in this order. */
const PRINTED = /(?:vlan_tci1?=\w+,dl_src=[\w:]+,dl_dst=|packet_type=\(1,\w+\),in_port=)/;
/** Headers under the outermost one, and the state of a trace in progress. No rule can match them. */
const UNSEEN = /^(?:vlan_tci[1-9]|dl_vlan(?:_pcp)?[1-9]|mpls_lse\d|igmp_\w+|recirc_id|dp_hash)$/;
const SET_ON_THE_WAY = /^(?:x{0,2}reg\d+|metadata|conj_id|actset_output)$/;

/**
 * The match that a `Flow:` line of `ofproto/trace` stands for; undefined for any other text. Such a
 * line lists every field, also those that the packet lacks or that the model does not read.
 */
export function matchOfFlowLine(text: string): string | undefined {
  const label = LABEL.exec(text);
  if (!label && !PRINTED.test(text)) return undefined;
  const pairs = splitPairs(text.slice(label?.[0].length));
  // A packet in the middle of the tables is traced from their start, where its registers are zero.
  const isOnItsWay =
    /final/i.test(label?.[1] ?? '') || pairs.some(({ key }) => key === 'recirc_id');
  const words = pairs.flatMap(({ key, value, text: word }) => {
    if (UNSEEN.test(key) || isUnmodelledField(key) || word === 'in_port=ANY') return [];
    if (isOnItsWay && SET_ON_THE_WAY.test(key)) return [];
    if (key === 'tun_flags') return value.includes('oam') ? 'tun_flags=oam' : [];
    const isUnset = /^(?:ct_|tun_)/.test(key) && /^(?:0|0\.0\.0\.0|::)$/.test(value);
    return isUnset ? [] : word;
  });
  return words.join();
}
