import { type Field, type FieldName, fieldOf, ones } from '../../network/fields.js';
import { formatPort } from '../../network/ports.js';
import { quoted } from '../suggestion.js';
import { formatIpv4, formatIpv6, formatMac, parseIpv4, parseIpv6, parseMac } from './addresses.js';
import { type FlowContext, parsePort } from './context.js';
import { type Masked, formatFlags, formatFragment, parseFlags, parseFragment } from './flags.js';
import { fail, hex, parseBigInteger } from './syntax.js';

/** `VALUE` or `VALUE/MASK`, in the field's own notation. */
export function parseValue(field: Field, text: string, context: FlowContext): Masked {
  const { name, format, bits } = field;
  if (!text) fail(`${name} needs a value.`);
  if (name === 'packet_type') return { value: parsePacketType(text), mask: ones(bits) };
  if (format === 'frag') return parseFragment(text);
  if (format === 'port') return { value: parsePortValue(field, text, context), mask: ones(bits) };
  if (format === 'ct_state' || format === 'tcp_flags' || format === 'tun_flags') {
    if (!text.includes('/')) return parseFlags(text, format, bits);
  }
  const [valueText = '', maskText, extra] = text.split('/');
  if (extra !== undefined) fail(`${quoted(text)} has more than one mask.`);
  const value = parsePlain(field, valueText);
  const mask = maskText === undefined ? ones(bits) : parseMask(field, maskText);
  return { value: value & mask, mask };
}

/** A value as `ovs-ofctl` prints it, with its mask unless that covers the whole field. */
export function formatValue(name: FieldName, value: bigint, givenMask?: bigint): string {
  const field = fieldOf(name);
  const { format, bits } = field;
  const mask = givenMask ?? ones(bits);
  if (name === 'packet_type') return `(${Number(value >> 16n)},${hex(value & 0xffffn)})`;
  if (format === 'frag') return formatFragment({ value, mask });
  if (format === 'ct_state' || format === 'tcp_flags' || format === 'tun_flags') {
    return formatFlags({ value, mask }, format, bits);
  }
  if (mask === ones(bits)) return formatPlain(field, value);
  if (format === 'ipv4' || format === 'ipv6') {
    const open = ones(bits) ^ mask;
    const isPrefix = (open & (open + 1n)) === 0n;
    const length = isPrefix ? bits - open.toString(2).length : formatPlain(field, mask);
    return `${formatPlain(field, value)}/${length}`;
  }
  const print = format === 'mac' ? formatMac : hex;
  return `${print(value)}/${print(mask)}`;
}

function parsePlain({ name, format, bits }: Field, text: string): bigint {
  if (format === 'mac') return parseMac(text);
  if (format === 'ipv4') return parseIpv4(text);
  if (format === 'ipv6') return parseIpv6(text);
  return parseBigInteger(text, bits, name);
}

function parseMask(field: Field, text: string): bigint {
  const { format, bits } = field;
  if ((format !== 'ipv4' && format !== 'ipv6') || !/^\d+$/.test(text)) {
    return parsePlain(field, text);
  }
  if (Number(text) > bits) fail(`a prefix of ${field.name} has at most ${bits} bits, not ${text}.`);
  return ones(bits) ^ ones(bits - Number(text));
}

function formatPlain({ format, bits }: Field, value: bigint): string {
  if (format === 'mac') return formatMac(value);
  if (format === 'ipv4') return formatIpv4(value);
  if (format === 'ipv6') return formatIpv6(value);
  if (format === 'port') {
    return formatPort(Number(bits === 16 && value >= 0xfff8n ? value | 0xffff0000n : value));
  }
  return format === 'hex' ? hex(value) : String(value);
}

function parsePortValue({ name, bits }: Field, text: string, context: FlowContext): bigint {
  const port = parsePort(text, context);
  if (bits === 16 && port > 0xffff && port < 0xffffff00) fail(`port ${port} does not fit ${name}.`);
  return BigInt(port) & ones(bits);
}

function parsePacketType(text: string): bigint {
  const [, namespace, type] = /^\((\w+), ?(\w+)\)$/.exec(text) ?? [];
  if (!namespace || !type) fail(`packet_type must be (NAMESPACE,TYPE), not ${quoted(text)}.`);
  const half = (part: string): bigint => parseBigInteger(part, 16, 'packet_type');
  return (half(namespace) << 16n) | half(type);
}
