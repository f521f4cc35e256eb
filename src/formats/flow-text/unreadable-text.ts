import type { UnreadableEntry } from '../../network/network.js';
import { fail, namedArguments, oneOf, parseInteger } from './syntax.js';

const KINDS = ['rule', 'group', 'meter'] as const;
const KEYS = ['kind', 'table', 'priority', 'id', 'reason', 'text'] as const;

/** Keeps the place of an entry that could not be read, so that a saved network still lacks it openly. */
export function formatUnreadable({
  kind,
  table,
  priority,
  id,
  reason,
  text,
}: UnreadableEntry): string {
  const numbers = Object.entries({ table, priority, id }).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}=${value} `,
  );
  return `unreadable kind=${kind} ${numbers.join('')}reason=${inQuotes(reason)} text=${inQuotes(text)}`;
}

export function parseUnreadable(line: string): UnreadableEntry {
  const given = namedArguments(line.replace(/^\s*unreadable /, ''), 'an unreadable entry', KEYS);
  const number = (key: 'table' | 'priority' | 'id', bits: number): object | undefined =>
    given[key] === undefined ? undefined : { [key]: parseInteger(given[key], bits, key) };
  return {
    kind: oneOf(given.kind ?? 'rule', KINDS, 'a kind of entry'),
    ...number('table', 8),
    ...number('priority', 16),
    ...number('id', 32),
    reason: fromQuotes(given.reason ?? ''),
    text: fromQuotes(given.text ?? ''),
  };
}

/** What the reader of pasted text would tidy away is escaped. */
function inQuotes(text: string): string {
  const escaped = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(/[^ -~]|&/g, escaped);
}

function fromQuotes(text: string): string {
  try {
    if (text.startsWith('"')) return JSON.parse(text) as string;
  } catch {
    // Refused below.
  }
  return fail('an unreadable entry needs its reason and its text, each in double quotes.');
}
