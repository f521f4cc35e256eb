import { CT_STATE, ones } from '../../network/fields.js';
import { fail, hex, oneOf, parseBigInteger } from './syntax.js';

export interface Masked {
  readonly value: bigint;
  readonly mask: bigint;
}

/** The names of each flag field's bits, lowest first. */
const FLAG_NAMES = {
  ct_state: Object.keys(CT_STATE),
  tcp_flags: ['fin', 'syn', 'rst', 'psh', 'ack', 'urg', 'ece', 'cwr', 'ns'],
  tun_flags: ['oam'],
};

type FlagFormat = keyof typeof FLAG_NAMES;

const FRAGMENTS = {
  no: { value: 0n, mask: 3n },
  yes: { value: 1n, mask: 1n },
  first: { value: 1n, mask: 3n },
  later: { value: 3n, mask: 3n },
  not_later: { value: 0n, mask: 2n },
};
const FRAGMENT_NAMES = Object.keys(FRAGMENTS) as (keyof typeof FRAGMENTS)[];

/** `+syn-ack` fixes the flags that it names; `syn|ack` fixes them all. */
export function parseFlags(text: string, format: FlagFormat, bits: number): Masked {
  const names = FLAG_NAMES[format];
  const bitOf = (name: string): bigint =>
    /^\d/.test(name)
      ? parseBigInteger(name, bits, format)
      : 1n << BigInt(names.indexOf(oneOf(name, names, `a flag of ${format}`)));
  if (!/^[+-]/.test(text)) {
    return {
      value: text.split('|').reduce((all, name) => all | bitOf(name), 0n),
      mask: ones(bits),
    };
  }
  let [value, mask] = [0n, 0n];
  for (const flag of text.split(/(?=[+-])/)) {
    const bit = bitOf(flag.slice(1));
    if (mask & bit) fail(`${format} names ${flag.slice(1)} twice.`);
    mask |= bit;
    if (flag.startsWith('+')) value |= bit;
  }
  return { value, mask };
}

export function formatFlags({ value, mask }: Masked, format: FlagFormat, bits: number): string {
  const names = FLAG_NAMES[format];
  const exact = mask === ones(bits) && bits > 1;
  const shown = exact ? value : mask;
  if (shown > ones(names.length)) return exact ? hex(value) : `${hex(value)}/${hex(mask)}`;
  const flags = names.flatMap((name, bit) => {
    if (((shown >> BigInt(bit)) & 1n) === 0n) return [];
    return exact ? name : ((value >> BigInt(bit)) & 1n ? '+' : '-') + name;
  });
  return flags.join(exact ? '|' : '') || '0';
}

export function parseFragment(text: string): Masked {
  return FRAGMENTS[oneOf(text, FRAGMENT_NAMES, 'a kind of fragment')];
}

/** A later fragment is always a fragment, so several masks share a name. */
export function formatFragment({ value, mask }: Masked): string {
  if (value & 2n) return 'later';
  if (mask === 2n) return 'not_later';
  if (value === 0n) return 'no';
  return mask === 1n ? 'yes' : 'first';
}
