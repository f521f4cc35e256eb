import { InputError } from '../../../network/errors.js';
import type { Source } from '../topology.js';
import type { Graph } from './graph.js';

const MAX_DEPTH = 64;

interface Entry {
  readonly key: string;
  readonly line: number;
  readonly value?: string;
  readonly entries: Entry[];
}

export function isGml(text: string): boolean {
  return /^[ \t]*graph\s*\[/m.test(text);
}

/** The Graph Modelling Language: keys, each with a number, a string or a list in brackets. */
export function parseGml(source: Source): Graph {
  const { file } = source;
  const [graph, second] = entriesOf(source).filter(({ key }) => key === 'graph');
  if (!graph || second) {
    const place = { file, line: second?.line ?? 1 };
    throw new InputError('a GML file must hold exactly one "graph [ ... ]".', place);
  }
  const required = (entry: Entry, key: string): string => {
    const value = valueOf(entry, key);
    if (value !== undefined) return value;
    throw new InputError(`this ${entry.key} has no "${key}".`, { file, line: entry.line });
  };
  const all = (key: string): Entry[] => graph.entries.filter((entry) => entry.key === key);
  const directed = valueOf(graph, 'directed') === '1';
  return {
    name: valueOf(graph, 'label'),
    nodes: all('node').map((node) => ({
      id: required(node, 'id'),
      label: valueOf(node, 'label') ?? valueOf(node, 'name'),
      line: node.line,
    })),
    edges: all('edge').map((edge) => ({
      source: required(edge, 'source'),
      target: required(edge, 'target'),
      directed,
      line: edge.line,
    })),
  };
}

function valueOf({ entries }: Entry, key: string): string | undefined {
  return entries.find((entry) => entry.key === key)?.value;
}

function entriesOf({ file, text }: Source): Entry[] {
  const top: Entry[] = [];
  const open: Entry[] = [];
  let key: string | undefined;
  let line = 1;
  const refuse = (reason: string): never => {
    throw new InputError(reason, { file, line });
  };
  for (const [token] of text.matchAll(/\n|#.*|"[^"]*"?|[[\]]|[^\s[\]"]+/g)) {
    if (token === '\n') line++;
    else if (token.startsWith('#')) continue;
    else if (key === undefined) {
      if (/^[a-z_]\w*$/i.test(token)) key = token;
      else if (token !== ']' || !open.pop()) refuse(`expected a key, not ${token.slice(0, 40)}.`);
    } else {
      if (token === ']') refuse(`"${key}" has no value.`);
      if (/^"[^"]*$/.test(token)) refuse('this string is never closed. Was the file cut short?');
      const entry = { key, line, value: token === '[' ? undefined : unquote(token), entries: [] };
      (open.at(-1)?.entries ?? top).push(entry);
      if (token === '[' && open.push(entry) > MAX_DEPTH)
        refuse(`lists nest over ${MAX_DEPTH} deep.`);
      line += token.split('\n').length - 1;
      key = undefined;
    }
  }
  if (key !== undefined || open.length > 0) {
    refuse(`the file ends inside "${open.at(-1)?.key ?? key ?? ''}". Was it cut short?`);
  }
  return top;
}

/** GML is ASCII, and spells other characters as HTML does. A name needs only their base letter. */
function unquote(token: string): string {
  return token
    .replace(/^"|"$/g, '')
    .replace(/&#(\d{1,5}|x[\da-f]{1,4});/gi, (_, code: string) =>
      String.fromCodePoint(Number(`0${code}`)),
    )
    .replace(/&([a-z])(?:acute|grave|uml|circ|tilde|cedil|ring|slash);/gi, '$1')
    .replace(/&(?:amp|quot|lt|gt);/g, ' ');
}
