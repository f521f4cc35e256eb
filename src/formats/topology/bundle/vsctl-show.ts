import { InputError, type Place } from '../../../network/errors.js';
import { MAX_VLAN } from '../../network-file/vocabulary.js';
import { quoted } from '../../suggestion.js';
import { withoutPrompts } from '../lines.js';
import type { Source } from '../topology.js';

/** An interface as the database has it, with the VLANs of its port. It has no port number. */
export interface Interface {
  readonly name: string;
  /** Its port's name, which differs from its own in a bond. */
  readonly port: string;
  readonly type: string;
  readonly options: Readonly<Record<string, string>>;
  readonly tag?: number;
  readonly trunks?: readonly number[];
  readonly error?: string;
  readonly place: Place;
}

interface VsctlBridge {
  readonly name: string;
  readonly interfaces: readonly Interface[];
  readonly place: Place;
}

interface Row {
  readonly name: string;
  readonly columns: Map<string, string>;
  readonly children: Row[];
  readonly place: Place;
}

const ROW = /^(Bridge|Port|Interface|Controller|Manager) (.+)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const PAIR = /("(?:[^"\\]|\\.)*"|[^\s,{}="]+)=("(?:[^"\\]|\\.)*"|[^\s,{}"]*)/g;

/** The output of `ovs-vsctl show`. Keywords give its structure, since pasting loses indentation. */
export function parseVsctlShow({ file, text }: Source): VsctlBridge[] {
  const bridges: Row[] = [];
  let current: Row | undefined;
  for (const [index, raw] of withoutPrompts(text).split('\n').entries()) {
    const [line, place] = [raw.trim(), { file, line: index + 1 }];
    const [, table, name = ''] = ROW.exec(line) ?? [];
    const [, column, value = ''] = /^(\w+): (.*)$/.exec(line) ?? [];
    if (table !== undefined) {
      current = { name: unquote(name), columns: new Map(), children: [], place };
      const ports = bridges.at(-1)?.children;
      const siblings = { Bridge: bridges, Port: ports, Interface: ports?.at(-1)?.children };
      const list = table in siblings ? siblings[table as keyof typeof siblings] : [];
      if (!list) throw new InputError(`the start of this ${table}'s bridge is missing.`, place);
      list.push(current);
    } else if (column !== undefined) {
      current?.columns.set(column, value);
    } else if (line !== '' && !line.startsWith('#') && !(UUID.test(line) && !current)) {
      throw new InputError(
        'this is no part of one "ovs-vsctl show". Save its output again.',
        place,
      );
    }
  }
  return bridges.map(({ name, children, place }) => ({
    name,
    interfaces: children.flatMap(interfacesOf),
    place,
  }));
}

/** The records of `ovs-vsctl list TABLE`, each as its columns. */
export function parseVsctlList(text: string): Map<string, string>[] {
  return text.split(/\n\s*\n/).map((record) => {
    const columns = [...record.matchAll(/^(\w+) *: (.*)$/gm)];
    return new Map(columns.map(([, name = '', value = '']) => [name, unquote(value.trim())]));
  });
}

/** A column such as `{peer=patch-int, key="5"}`. */
export function parseVsctlMap(text: string): Record<string, string> {
  const pairs = [...text.matchAll(PAIR)].map(([, key = '', value = '']) => [key, value] as const);
  return Object.fromEntries(
    pairs
      .map(([key, value]) => [unquote(key), unquote(value)] as const)
      .filter(([, value]) => value),
  );
}

function interfacesOf(port: Row): Interface[] {
  if (port.children.length === 0) {
    throw new InputError('this port has no interface. Was the output cut short?', port.place);
  }
  const vlans = (column: string): number[] | undefined =>
    port.columns
      .get(column)
      ?.match(/[^\s,[\]]+/g)
      ?.map((id) => {
        if (/^\d+$/.test(id) && Number(id) <= MAX_VLAN) return Number(id);
        throw new InputError(`this port's ${quoted(id)} is not a VLAN.`, port.place);
      });
  return port.children.map(({ name, columns, place }) => {
    const options = columns.get('options') ?? '{}';
    if (!options.endsWith('}')) throw new InputError('its options are cut short.', place);
    return {
      name,
      port: port.name,
      type: unquote(columns.get('type') ?? '') || 'system',
      options: parseVsctlMap(options),
      tag: vlans('tag')?.[0],
      trunks: vlans('trunks'),
      error: columns.get('error'),
      place,
    };
  });
}

function unquote(text: string): string {
  return /^".*"$/.test(text) ? text.slice(1, -1).replace(/\\(["\\])/g, '$1') : text;
}
