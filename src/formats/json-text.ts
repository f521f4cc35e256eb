import jsonc from 'jsonc-parser';
import type { YamlNode } from './yaml-text.js';

const MAX_DEPTH = 64;
const MAX_VALUES = 5_000_000;

/** Stops the reading of a text that is not plain JSON, or is beyond a limit. */
class NotPlain extends Error {}

/**
 * JSON as the tree that `parseYaml` gives, many times as fast, and with 64-bit numbers as written.
 * Undefined for anything else, which `parseYaml` then reads or refuses in its own words.
 */
export function parsePlainJson(text: string, file: string): YamlNode | undefined {
  const top: YamlNode[] = [];
  const open: (YamlNode[] | Map<string, YamlNode>)[] = [top];
  let key = { name: '', line: 0 };
  let values = 0;
  const add = (line: number, make: (place: YamlNode['place']) => YamlNode): void => {
    const holder = open.at(-1) ?? top;
    if (++values > MAX_VALUES || open.length > MAX_DEPTH) throw new NotPlain();
    if (Array.isArray(holder)) holder.push(make({ file, line: line + 1 }));
    else if (holder.has(key.name)) throw new NotPlain();
    else holder.set(key.name, make({ file, line: key.line + 1 }));
  };
  try {
    jsonc.visit(text, {
      onObjectBegin(_offset, _length, line) {
        const entries = new Map<string, YamlNode>();
        add(line, (place) => ({ kind: 'map', entries, place }));
        open.push(entries);
      },
      onArrayBegin(_offset, _length, line) {
        const items: YamlNode[] = [];
        add(line, (place) => ({ kind: 'list', items, place }));
        open.push(items);
      },
      onObjectProperty: (name, _offset, _length, line) => void (key = { name, line }),
      onLiteralValue(value: unknown, offset, length, line) {
        const written =
          typeof value === 'string'
            ? value
            : text.slice(offset, offset + length).replace(/\.0+$/, '');
        add(line, (place) => ({ kind: 'scalar', value, text: written, place }));
      },
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onError() {
        throw new NotPlain();
      },
    });
  } catch (error) {
    if (error instanceof NotPlain) return undefined;
    throw error;
  }
  return top[0];
}
