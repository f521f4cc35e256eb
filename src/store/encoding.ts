import { type BaseFieldName, fieldOf } from '../network/fields.js';
import type { Match, Term } from '../network/match.js';

// How values are written in the database; docs/reference/database.md specifies it. Equal values get equal
// text, whatever the order of an object's keys or of the field table. Stored names are frozen: to
// rename a field or a key of the model, add a migration. The fixture of each version holds that.

/** `eth_type=0x800/0xffff,nw_dst=0xc0000200/0xffffff00` */
export function encodeMatch(match: Match): string {
  return match
    .map(({ field, value, mask }) => `${field}=${hex(value)}/${hex(mask)}`)
    .sort()
    .join();
}

export function decodeMatch(text: string): Match {
  if (text === '') return [];
  return text
    .split(',')
    .map(decodeTerm)
    .sort((a, b) => fieldOf(a.field).order - fieldOf(b.field).order);
}

function decodeTerm(text: string): Term {
  const equals = text.indexOf('=');
  const slash = text.indexOf('/');
  return {
    // The table's own string, so that millions of terms share it.
    field: fieldOf(text.slice(0, equals) as BaseFieldName).name as BaseFieldName,
    value: BigInt(text.slice(equals + 1, slash)),
    mask: BigInt(text.slice(slash + 1)),
  };
}

/** JSON with sorted keys, in which a wide integer is `{"hex":"0x1f"}`. */
export function encodeData(data: unknown): string {
  if (typeof data === 'bigint') return `{"hex":"${hex(data)}"}`;
  if (typeof data !== 'object' || data === null) return JSON.stringify(data);
  if (Array.isArray(data)) return `[${data.map(encodeData).join()}]`;
  if (Symbol.iterator in data) throw new TypeError('Only plain data can be stored.');
  const members = Object.entries(data)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${JSON.stringify(key)}:${encodeData(value)}`);
  return `{${members.sort().join()}}`;
}

export function decodeData(text: string): unknown {
  if (!text.includes('{"hex":')) return JSON.parse(text);
  return JSON.parse(text, (_, value: unknown) => {
    const digits = (value as { hex?: string } | null)?.hex;
    if (digits === undefined) return value;
    return digits.startsWith('-') ? -BigInt(digits.slice(1)) : BigInt(digits);
  });
}

function hex(value: bigint): string {
  return value < 0n ? `-${hex(-value)}` : `0x${value.toString(16)}`;
}
