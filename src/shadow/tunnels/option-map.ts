import { fieldOf } from '../../network/fields.js';
import { type TunnelOption, optionMapOf } from '../../network/geneve-options.js';
import type { Network } from '../../network/network.js';
import { mentionedSubfields } from '../mentions.js';

/** With these, `tun_metadata0` is the option that OVN uses. */
const OPTION_CLASS = 0x0102;
const FIRST_TYPE = 0x80;
const PREFIX = 'tun_metadata';

/**
 * One map for all bridges: the one that the Geneve ports declare, as far as they agree. A dump
 * holds none, so the other fields get options that are wide enough for every rule.
 */
export function tunnelOptionsOf(network: Network): TunnelOption[] {
  const declared = [...network.switches.values()].flatMap(({ ports }) =>
    [...ports.values()].flatMap(optionMapOf),
  );
  const widths = new Map<number, number>();
  for (const { field, offset, bits } of mentionedSubfields(network)) {
    if (!field.startsWith(PREFIX)) continue;
    const index = Number(field.slice(PREFIX.length));
    const needed = bits === fieldOf(field).bits ? 1 : offset + bits;
    widths.set(index, Math.max(widths.get(index) ?? 0, needed));
  }
  for (const { index, length } of declared)
    widths.set(index, Math.max(widths.get(index) ?? 0, 8 * length));
  const madeUp = [...widths].map(([index, bits]) => ({
    optionClass: OPTION_CLASS,
    optionType: FIRST_TYPE + index,
    length: Math.ceil(bits / 32) * 4,
    index,
  }));
  const real = madeUp.map((option) => ({
    ...option,
    ...declared.find(({ index }) => index === option.index),
    length: option.length,
  }));
  const identities = new Set(
    real.map(({ optionClass, optionType }) => `${optionClass}/${optionType}`),
  );
  return identities.size === real.length ? real : madeUp;
}
