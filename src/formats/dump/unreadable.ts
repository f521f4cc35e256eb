import type { Network, UnreadableEntry } from '../../network/network.js';
import { type Place, formatPlace } from '../../network/errors.js';
import { DEFAULT_PRIORITY, MAX_PRIORITY } from '../../network/rule.js';
import { UnknownWordError } from '../flow-text/syntax.js';
import { type EntryKind, isDumped } from './wrapping.js';

/**
 * The entry, if what stopped its reading is a word of another build. A tool makes no slips of the
 * pen; in text that a person wrote, a likely one stays an error.
 */
export function asUnreadable(
  kind: EntryKind,
  given: string,
  error: unknown,
): UnreadableEntry | undefined {
  if (!(error instanceof UnknownWordError) || kind === 'unreadable') return undefined;
  if (error.mayBeSlip && !isDumped(given)) return undefined;
  const entry = {
    kind,
    text: given.trim(),
    reason: error.reason.replace(/ (?:Did you|For a port).*/, ''),
  };
  const head = given.split(/actions?=|bucket=/)[0] ?? '';
  const number = (key: string, usual: number | undefined, most: number): number | undefined => {
    const text = new RegExp(`(?<![^\\s,])${key}=([^\\s,]*)`).exec(head)?.[1];
    return text === undefined ? usual : /^\d+$/.test(text) && +text <= most ? +text : undefined;
  };
  if (kind !== 'rule') return { ...entry, id: number('group_id', undefined, 2 ** 32 - 1) };
  const table = number('table(?:_id)?', 0, 254);
  return { ...entry, table, priority: number('priority', DEFAULT_PRIORITY, MAX_PRIORITY) };
}

export function describeUnreadable(switchName: string, entry: UnreadableEntry): string {
  const { kind, id, reason, text } = entry;
  const which = id === undefined ? `a ${kind}` : `${kind} ${id}`;
  const shown = text.replace(/\b(?:cookie|duration|n_\w+|\w+_age)=\S+, /g, '');
  const start = shown.length > 200 ? `${shown.slice(0, 200)}…` : shown;
  return `${which} of ${switchName} cannot be read, and is left out: ${reason} It is: ${start}`;
}

/** One gap for each entry that the network's model lacks. */
export function unreadableGaps(
  network: Pick<Network, 'switches'>,
): { switch: string; message: string; place?: Place }[] {
  return [...network.switches.values()].flatMap(({ name, unreadable = [] }) =>
    unreadable.map((entry) => ({
      switch: name,
      message: describeUnreadable(name, entry),
      place: entry.place,
    })),
  );
}

/** The same as lines of text, for a result that has no list of gaps. */
export function unreadableLimits(network: Pick<Network, 'switches'>): string[] {
  return unreadableGaps(network).map(({ place, message }) =>
    place ? `${formatPlace(place)}: ${message}` : message,
  );
}
