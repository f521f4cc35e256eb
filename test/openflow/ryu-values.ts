import { findField, ones } from '../../src/network/fields.js';

/** An object of Ryu's JSON, with bigints for numbers. */
export type Ryu = Record<string, unknown>;

export function parseRyuJson(text: string): unknown {
  const marked = text.replace(/"(?:[^"\\]|\\.)*"|\d+/g, (token) =>
    token.startsWith('"') ? token : `"#${token}"`,
  );
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === 'string' && /^#\d+$/.test(value) ? BigInt(value.slice(1)) : value,
  );
}

/** A decoded value in the same terms: bigints and hex, without the choice of NXM or OXM header. */
export function comparable(value: unknown): unknown {
  if (typeof value === 'number') return BigInt(value);
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString('hex');
  if (Array.isArray(value)) return value.map(comparable);
  const entries = Object.entries(value).filter(([key]) => key !== 'naming');
  return Object.fromEntries(entries.map(([key, member]) => [key, comparable(member)]));
}

/** A number, or a MAC, IPv4 or IPv6 address. */
export function numberOf(value: unknown): bigint {
  if (typeof value !== 'string') return value as bigint;
  if (value.includes('.')) return BigInt(`0x${hexOf(value.split('.'))}`);
  if (/^(\w\w:){5}\w\w$/.test(value)) return BigInt(`0x${value.replaceAll(':', '')}`);
  const [left = [], right = []] = value.split('::').map((half) => half.split(':'));
  const groups = [...left, ...Array<string>(8 - left.length - right.length).fill(''), ...right];
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}

/** Base64, or a list of numbers of `bytes` bytes each. */
export function hexOf(value: unknown, bytes = 1): string {
  if (typeof value === 'string') return Buffer.from(value, 'base64').toString('hex');
  const digits = (item: bigint | string) => BigInt(item).toString(16);
  return (value as bigint[]).map((item) => digits(item).padStart(2 * bytes, '0')).join('');
}

export function fieldNamed(name: unknown) {
  const upper = String(name).replace(/_nxm$/, '').toUpperCase();
  return findField(`OXM_OF_${upper}`) ?? findField(`NXM_NX_${upper}`);
}

export function subfield(name: unknown, offset: unknown, bits: unknown) {
  return { field: fieldNamed(name)!.name, offset, bits };
}

export function packedSubfield(name: unknown, range: unknown) {
  return subfield(name, (range as bigint) >> 6n, ((range as bigint) & 63n) + 1n);
}

export function maskOf({ offset, bits }: ReturnType<typeof subfield>) {
  return ones(Number(bits)) << (offset as bigint);
}

export function widePort(port: unknown) {
  return (port as bigint) >= 0xff00n && (port as bigint) <= 0xffffn
    ? (port as bigint) | 0xffff0000n
    : port;
}
