import { fieldOf } from '../../network/fields.js';
import type { Network } from '../../network/network.js';
import type { TunnelOption } from '../../openflow/switch-client.js';
import { mentionedSubfields } from '../mentions.js';

/** With these, `tun_metadata0` is the option that OVN uses. */
const OPTION_CLASS = 0x0102;
const FIRST_TYPE = 0x80;
const PREFIX = 'tun_metadata';

/** A dump does not hold its switch's option map. This one is wide enough for every rule. */
export function tunnelOptionsOf(network: Network): TunnelOption[] {
  const widths = new Map<number, number>();
  for (const { field, offset, bits } of mentionedSubfields(network)) {
    if (!field.startsWith(PREFIX)) continue;
    const index = Number(field.slice(PREFIX.length));
    const needed = bits === fieldOf(field).bits ? 1 : offset + bits;
    widths.set(index, Math.max(widths.get(index) ?? 0, needed));
  }
  return [...widths].map(([index, bits]) => ({
    optionClass: OPTION_CLASS,
    optionType: FIRST_TYPE + index,
    length: Math.ceil(bits / 32) * 4,
    index,
  }));
}
