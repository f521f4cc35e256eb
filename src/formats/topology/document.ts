import { InputError } from '../../network/errors.js';
import type { XmlElement } from '../xml-text.js';
import { type YamlNode, isNull } from '../yaml-text.js';

/** The value of the first of `keys` that the map has. Other programs rename keys between releases. */
export function optional(node: YamlNode | undefined, ...keys: string[]): YamlNode | undefined {
  if (node?.kind !== 'map') return undefined;
  return keys.map((key) => node.entries.get(key)).find((value) => value && !isNull(value));
}

export function required(node: YamlNode, ...keys: [string, ...string[]]): YamlNode {
  const value = optional(node, ...keys);
  if (value) return value;
  throw new InputError(`this entry has no "${keys[0]}".`, node.place);
}

export function textOf(node: YamlNode): string {
  if (node.kind === 'scalar' && node.text !== '') return node.text;
  throw new InputError('expected a name or a number here.', node.place);
}

export function optionalText(node: YamlNode | undefined, ...keys: string[]): string | undefined {
  const value = optional(node, ...keys);
  return (value?.kind === 'scalar' && value.text) || undefined;
}

/** One map counts as a list of one, since XML cannot tell the two apart. */
export function itemsOf(node: YamlNode | undefined): readonly YamlNode[] {
  if (node?.kind === 'scalar') throw new InputError('expected a list here.', node.place);
  return node?.kind === 'list' ? node.items : node ? [node] : [];
}

export function entriesOf(node: YamlNode | undefined): [string, YamlNode][] {
  if (!node || node.kind === 'map') return [...(node?.entries ?? [])];
  throw new InputError('expected keys with values here.', node.place);
}

/** XML as the JSON that RESTCONF would give for it. */
export function documentOfXml({ children, text, line }: XmlElement, file: string): YamlNode {
  const place = { file, line };
  if (children.length === 0) return { kind: 'scalar', value: text || null, text, place };
  const lists = new Map<string, YamlNode[]>();
  for (const child of children) {
    if (!lists.has(child.name)) lists.set(child.name, []);
    lists.get(child.name)?.push(documentOfXml(child, file));
  }
  const entries = new Map<string, YamlNode>();
  for (const [name, items] of lists) {
    entries.set(name, items.length === 1 && items[0] ? items[0] : { kind: 'list', items, place });
  }
  return { kind: 'map', entries, place };
}
