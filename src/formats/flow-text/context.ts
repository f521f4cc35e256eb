import type { FieldName } from '../../network/fields.js';
import type { Switch } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { noSuchPort } from '../port-address.js';
import { quoted } from '../suggestion.js';
import { fail, parseInteger } from './syntax.js';

/** What flow text may refer to. Without a context, ports and tables must be numbers. */
export interface FlowContext {
  readonly portNamed?: (name: string) => number;
  /** Whether a word that stands alone among actions is a port's name. */
  readonly isPortName?: (name: string) => boolean;
  readonly tableNamed?: (name: string) => number;
  /** Told of the fields that lack their prerequisite. Without it, such a field is an error. */
  readonly onIgnoredFields?: (fields: readonly FieldName[]) => void;
}

const RESERVED = new Map<string, number>([...Object.entries(PORT), ['NONE', PORT.ANY]]);

/** The context in which a switch's port names can be used. */
export function contextOf(owner: Pick<Switch, 'name' | 'ports'>): FlowContext {
  const numbers = new Map([...owner.ports.values()].map(({ name, number }) => [name, number]));
  return {
    portNamed: (name) => numbers.get(name) ?? fail(noSuchPort(name, owner)),
    isPortName: (name) => numbers.has(name),
  };
}

export function isReservedPort(text: string): boolean {
  return RESERVED.has(text.toUpperCase());
}

export function parsePort(text: string, { portNamed }: FlowContext): number {
  if (/^\d+$/.test(text)) {
    const port = parseInteger(text.replace(/^0+(?=.)/, ''), 32, 'a port');
    // OpenFlow 1.0's numbers for the reserved ports.
    return port >= 0xfff8 && port <= 0xffff ? port + 0xffff0000 : port;
  }
  const reserved = RESERVED.get(text.toUpperCase());
  if (reserved !== undefined) return reserved;
  const name = parseName(text, 'port');
  return portNamed ? portNamed(name) : fail(`port ${quoted(name)} is unknown. Give its number.`);
}

export function parseTable(text: string, { tableNamed }: FlowContext): number {
  if (/^\d+$/.test(text)) {
    return Number(text) < 255 ? Number(text) : fail(`table ${quoted(text)} is past the last, 254.`);
  }
  const name = parseName(text, 'table');
  return tableNamed ? tableNamed(name) : fail(`table ${quoted(name)} is unknown. Give its number.`);
}

function parseName(text: string, what: string): string {
  if (/^[a-z_][\w.@/-]*$/i.test(text)) return text;
  try {
    if (/^".+"$/.test(text)) return JSON.parse(text) as string;
  } catch {
    fail(`the ${what} name ${quoted(text)} is badly quoted.`);
  }
  return fail(
    text ? `${quoted(text)} is not a ${what}'s number or name.` : `a ${what} is missing.`,
  );
}
