import { MAX_PORT, type Port } from '../../network/ports.js';
import { oneOf } from '../flow-text/syntax.js';
import { quoted } from '../suggestion.js';
import type { YamlNode } from '../yaml-text.js';
import { at, booleanOf, entriesOf, integerOf, itemsOf, keysOf, refuse, textOf } from './shapes.js';
import { MAX_VLAN, PORT_TYPES } from './vocabulary.js';

const KEYS = ['name', 'type', 'tag', 'trunks', 'down', 'options'] as const;

/** A list of numbers, or a map from each number to a name or to settings. */
export function readPorts(node: YamlNode): Map<number, Port> {
  if (node.kind === 'scalar') refuse(node, 'ports must be a list, such as [1, 2], or a map.');
  const given: [number: YamlNode, settings?: YamlNode][] =
    node.kind === 'list'
      ? node.items.map((item) => [item])
      : [...node.entries].map(([text, value]) => [
          { kind: 'scalar', text, value: text, place: value.place },
          value,
        ]);
  const ports = new Map<number, Port>();
  const names = new Set<string>();
  for (const [key, settings] of given) {
    const port = readPort(integerOf(key, "a port's number", 1, MAX_PORT), settings);
    if (ports.has(port.number)) refuse(key, `port ${port.number} is listed twice. Remove one.`);
    if (port.name !== undefined) {
      if (names.has(port.name))
        refuse(key, `two ports are named ${quoted(port.name)}. Rename one.`);
      names.add(port.name);
    }
    ports.set(port.number, port);
  }
  return ports;
}

function readPort(number: number, node: YamlNode | undefined): Port {
  const plain = { number, type: 'system', options: {} } as const;
  if (!node) return plain;
  if (node.kind === 'scalar' && node.value !== null) return { ...plain, name: node.text };
  const { name, type, tag, trunks, down, options } = keysOf(node, 'a port', KEYS);
  const vlan = (id: YamlNode): number => integerOf(id, 'a VLAN', 0, MAX_VLAN);
  return {
    ...plain,
    ...(name && { name: textOf(name, "a port's name") }),
    ...(type && {
      type: at(type.place, () => oneOf(textOf(type, 'type'), PORT_TYPES, 'a type of port')),
    }),
    ...(tag && { tag: vlan(tag) }),
    ...(trunks && { trunks: itemsOf(trunks, 'trunks').map(vlan) }),
    ...(down && booleanOf(down, 'down') && { down: true }),
    ...(options && {
      options: Object.fromEntries(
        [...entriesOf(options, 'options')].map(([key, value]) => [key, textOf(value, key)]),
      ),
    }),
  };
}
