import { InputError, type Place } from '../../network/errors.js';
import { oneOf } from '../flow-text/syntax.js';
import { quoted, suggestion } from '../suggestion.js';
import { type YamlNode, isNull } from '../yaml-text.js';

/**
 * One kind of value in a YAML file: how it is read, and the JSON Schema that says the same to an
 * editor. zod would lose the lines and the scalars as written (`007` is a name), and importing it
 * would double the start of a `trace`.
 */
export interface Shape<T> {
  /** `what` names the value in an error. */
  read(node: YamlNode, what: string): T;
  readonly schema: Readonly<Record<string, unknown>>;
}

export type ValueOfShape<S> = S extends Shape<infer T> ? T : never;

export interface Located<T> {
  readonly value: T;
  readonly place: Required<Place>;
}

export const text: Shape<string> = {
  read: (node, what) =>
    node.kind === 'scalar' && !isNull(node) ? node.text : wrongShape(node, what, 'text'),
  schema: { type: 'string' },
};

export const boolean: Shape<boolean> = {
  read: (node, what) =>
    node.kind === 'scalar' && typeof node.value === 'boolean'
      ? node.value
      : wrongShape(node, what, 'true or false'),
  schema: { type: 'boolean' },
};

export function integer(minimum: number, maximum: number): Shape<number> {
  return {
    read(node, what) {
      const digits = node.kind === 'scalar' && /^(?:\d+(?:\.0+)?|0x[\da-f]+)$/i.test(node.text);
      const value = digits ? Number(node.text) : NaN;
      if (value >= minimum && value <= maximum) return value;
      return wrongShape(node, what, `a whole number from ${minimum} to ${maximum}`);
    },
    schema: { type: 'integer', minimum, maximum },
  };
}

export function choice<Word extends string>(words: readonly Word[], noun: string): Shape<Word> {
  return refined(text, (word) => oneOf(word, words, noun), { enum: words });
}

export function listOf<T>(item: Shape<T>): Shape<T[]> {
  return {
    read: (node, what) =>
      node.kind === 'list'
        ? node.items.map((each) => item.read(each, what))
        : wrongShape(node, what, 'a list'),
    schema: { type: 'array', items: item.schema },
  };
}

/** A map whose keys the user chooses. `nameOf` names a key's value in errors. */
export function mapOf<K, V>(
  key: Shape<K>,
  value: Shape<V>,
  nameOf = (name: string): string => name,
): Shape<[K, V][]> {
  return {
    read: (node, what) =>
      [...entriesOf(node, what)].map(([name, each]) => [
        key.read({ kind: 'scalar', text: name, value: name, place: each.place }, what),
        value.read(each, nameOf(name)),
      ]),
    schema: { type: 'object', propertyNames: key.schema, additionalProperties: value.schema },
  };
}

/** A map with known keys. A key with no value counts as left out, and so does the map itself. */
export function object<Keys extends Record<string, Shape<unknown>>>(
  keys: Keys,
): Shape<{ [Key in keyof Keys]?: ValueOfShape<Keys[Key]> }> {
  const shapes = new Map(Object.entries(keys));
  const properties = Object.fromEntries([...shapes].map(([key, { schema }]) => [key, schema]));
  return {
    read(node, what) {
      const given = entriesOf(node, what);
      for (const [name, value] of given) {
        if (shapes.has(name)) continue;
        const known = [...shapes.keys()];
        const hint = suggestion(name, known) || ` Its keys are: ${known.join(', ')}.`;
        refuse(value, `${quoted(name)} is not a key of ${what}.${hint}`);
      }
      const values = [...shapes].flatMap(([key, shape]) => {
        const value = given.get(key);
        return value && !isNull(value) ? [[key, shape.read(value, key)]] : [];
      });
      return Object.fromEntries(values) as { [Key in keyof Keys]?: ValueOfShape<Keys[Key]> };
    },
    schema: { type: ['object', 'null'], properties, additionalProperties: false },
  };
}

/** A value that may be written in several ways. An empty one goes to `map`, if there is one. */
export function either<T>(
  ways: Partial<Record<YamlNode['kind'], Shape<T>>>,
  otherwise: string,
): Shape<T> {
  return {
    read: (node, what) =>
      ((isNull(node) ? ways.map : undefined) ?? ways[node.kind] ?? refuse(node, otherwise)).read(
        node,
        what,
      ),
    schema: { anyOf: Object.values(ways).map(({ schema }) => schema) },
  };
}

/** Checks or converts what a shape has read. `keywords` tell the schema of that check. */
export function refined<T, U>(
  shape: Shape<T>,
  convert: (value: T, node: YamlNode) => U,
  keywords: Shape<U>['schema'] = {},
): Shape<U> {
  return {
    read: (node, what) => at(node.place, () => convert(shape.read(node, what), node)),
    schema: { ...shape.schema, ...keywords },
  };
}

/** For a value that is checked later, against other parts of the file. */
export function located<T>(shape: Shape<T>): Shape<Located<T>> {
  return refined(shape, (value, { place }) => ({ value, place }));
}

/** What errors call the value, where its key will not do. */
export function named<T>(what: string, shape: Shape<T>): Shape<T> {
  return { ...shape, read: (node) => shape.read(node, what) };
}

/** What an editor shows for the value. */
export function described<T>(description: string, shape: Shape<T>): Shape<T> {
  return { ...shape, schema: { description, ...shape.schema } };
}

export function refuse({ place }: { readonly place: Place }, reason: string): never {
  throw new InputError(reason, place);
}

/** Runs a parser that knows nothing of files, and gives its error a place. */
export function at<T>(place: Place, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError && !error.place ? new InputError(error.reason, place) : error;
  }
}

function entriesOf(node: YamlNode, what: string): ReadonlyMap<string, YamlNode> {
  if (isNull(node)) return new Map();
  return node.kind === 'map' ? node.entries : wrongShape(node, what, 'a map of keys to values');
}

function wrongShape(node: YamlNode, what: string, shape: string): never {
  const found = node.kind === 'scalar' ? quoted(node.text) : `a ${node.kind}`;
  return refuse(node, `${what} must be ${shape}, not ${isNull(node) ? 'empty' : found}.`);
}
