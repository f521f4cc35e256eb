import { InputError, type Place } from '../../network/errors.js';
import { quoted, suggestion } from '../suggestion.js';
import { type YamlNode, isNull } from '../yaml-text.js';

/** Readers of YAML values that name the line of whatever has the wrong shape. */

export function refuse(node: YamlNode, reason: string): never {
  throw new InputError(reason, node.place);
}

/** Runs a parser that knows nothing of files, and gives its error a place. */
export function at<T>(place: Place, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError && !error.place ? new InputError(error.reason, place) : error;
  }
}

/** A map's values by key. A key with no value counts as left out. */
export function keysOf<Key extends string>(
  node: YamlNode,
  what: string,
  keys: readonly Key[],
): Partial<Record<Key, YamlNode>> {
  const found: Partial<Record<Key, YamlNode>> = {};
  for (const [name, value] of entriesOf(node, what)) {
    const key = keys.find((each) => each === name);
    if (key === undefined) {
      const hint = suggestion(name, keys) || ` Its keys are: ${keys.join(', ')}.`;
      refuse(value, `${quoted(name)} is not a key of ${what}.${hint}`);
    }
    if (!isNull(value)) found[key] = value;
  }
  return found;
}

export function entriesOf(node: YamlNode, what: string): ReadonlyMap<string, YamlNode> {
  if (isNull(node)) return new Map();
  return node.kind === 'map' ? node.entries : wrongShape(node, what, 'a map of keys to values');
}

export function itemsOf(node: YamlNode, what: string): readonly YamlNode[] {
  return node.kind === 'list' ? node.items : wrongShape(node, what, 'a list');
}

export function textOf(node: YamlNode, what: string): string {
  return node.kind === 'scalar' && !isNull(node) ? node.text : wrongShape(node, what, 'text');
}

export function booleanOf(node: YamlNode, what: string): boolean {
  const value = node.kind === 'scalar' && node.value;
  return node.kind === 'scalar' && typeof value === 'boolean'
    ? value
    : wrongShape(node, what, 'true or false');
}

export function integerOf(node: YamlNode, what: string, least: number, most: number): number {
  const digits = node.kind === 'scalar' && /^(?:\d+(?:\.0+)?|0x[\da-f]+)$/i.test(node.text);
  const value = digits ? Number(node.text) : NaN;
  if (value >= least && value <= most) return value;
  return wrongShape(node, what, `a whole number from ${least} to ${most}`);
}

function wrongShape(node: YamlNode, what: string, shape: string): never {
  const found = node.kind === 'scalar' ? quoted(node.text) : `a ${node.kind}`;
  return refuse(node, `${what} must be ${shape}, not ${isNull(node) ? 'empty' : found}.`);
}
