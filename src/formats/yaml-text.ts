import {
  type CST,
  Composer,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  isAlias,
  isMap,
  isScalar,
} from 'yaml';
import { InputError, type Place, present } from '../network/errors.js';
import { quoted } from './suggestion.js';

const MAX_LENGTH = 16 * 2 ** 20;
const MAX_DEPTH = 64;
/** Counted with every alias expanded. */
const MAX_VALUES = 5_000_000;
const MAX_EXPANDED_LENGTH = 16 * MAX_LENGTH;

/** A value and where it stands. The value of a key stands at that key. */
export type YamlNode = { readonly place: Required<Place> } & (
  | { readonly kind: 'map'; readonly entries: ReadonlyMap<string, YamlNode> }
  | { readonly kind: 'list'; readonly items: readonly YamlNode[] }
  /** `text` is the scalar as written, so that `007` and `1e3` can still be read as names. */
  | {
      readonly kind: 'scalar';
      readonly value: unknown;
      readonly text: string;
      readonly block?: boolean;
    }
);

type Locator = (offset: number) => Required<Place>;

/** Reads one YAML or JSON document, with aliases and merge keys resolved. */
export function parseYaml(raw: string, file: string): YamlNode {
  if (raw.length > MAX_LENGTH) {
    throw new InputError('the document is larger than the limit of 16 MiB.', { file });
  }
  const text = withoutPasteMarks(raw);
  const lineCounter = new LineCounter();
  const placeAt: Locator = (offset) => ({
    file,
    line: Math.max(1, lineCounter.linePos(offset).line),
  });
  lineCounter.addNewLine(0);
  const tokens = tokensOf(text, new Parser(lineCounter.addNewLine), placeAt);
  // The library's own check for repeated keys is quadratic.
  const [first, second] = new Composer({ uniqueKeys: false }).compose(tokens, true, text.length);
  const document = present(first, 'a document');
  const [error] = document.errors;
  if (error) {
    throw new InputError(
      `this is not valid YAML or JSON: ${error.message}.`,
      placeAt(error.pos[0]),
    );
  }
  if (second) {
    throw new InputError('the file holds several documents. Keep one.', placeAt(second.range[0]));
  }
  return new TreeBuilder(placeAt).build(document.contents, placeAt(0));
}

export function isNull(node: YamlNode): boolean {
  return node.kind === 'scalar' && node.value === null;
}

/** Blanks what a copy from a web page or an editor's JSON brings along. Lines keep their numbers. */
function withoutPasteMarks(text: string): string {
  return text.replaceAll('\u00a0', ' ').replace(/^(?:```\w*[ \t]*|[ \t]*\/\/ .*)$/gm, '');
}

/** Depth is watched while the text is read, since the library recurses once for each level. */
function* tokensOf(text: string, parser: Parser, placeAt: Locator): Generator<CST.Token> {
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH + 2) {
      const reason = `values are nested deeper than the limit of ${MAX_DEPTH}.`;
      throw new InputError(reason, placeAt(parser.offset));
    }
  }
  yield* parser.end();
}

class TreeBuilder {
  readonly #anchors = new Map<string, { node: YamlNode; values: number; length: number }>();
  #values = 0;
  #length = 0;

  constructor(private readonly placeAt: Locator) {}

  build(source: ParsedNode | null, place: Required<Place>): YamlNode {
    if (source === null) return { kind: 'scalar', value: null, text: '', place };
    if (isAlias(source)) return this.#expand(source.source, place);
    const [values, length] = [this.#values++, this.#length];
    const node = this.#convert(source, place);
    if (source.anchor) {
      const size = { values: this.#values - values, length: this.#length - length };
      this.#anchors.set(source.anchor, { node, ...size });
    }
    return node;
  }

  #expand(name: string, place: Required<Place>): YamlNode {
    const anchor = this.#anchors.get(name);
    if (!anchor) throw new InputError(`no anchor ${quoted(name)} ends before this alias.`, place);
    this.#values += anchor.values;
    this.#length += anchor.length;
    if (this.#values > MAX_VALUES || this.#length > MAX_EXPANDED_LENGTH) {
      throw new InputError('aliases expand past the limit of 5 million values or 256 MiB.', place);
    }
    return { ...anchor.node, place };
  }

  #convert(source: ParsedNode, place: Required<Place>): YamlNode {
    if (isScalar(source)) {
      this.#length += source.source.length;
      const block = source.type?.startsWith('BLOCK');
      return { kind: 'scalar', value: source.value, text: source.source, block, place };
    }
    const child = (node: ParsedNode | null, at = node): YamlNode =>
      this.build(node, at ? this.placeAt(at.range[0]) : place);
    if (!isMap(source)) {
      const items = 'items' in source ? source.items : [];
      // Tags such as !!omap put bare pairs in a list.
      if (items.some((item) => !('range' in item))) {
        throw new InputError('this YAML tag is not supported. Write a plain list.', place);
      }
      return { kind: 'list', items: items.map((item) => child(item)), place };
    }
    const entries = new Map<string, YamlNode>();
    for (const pair of source.items) {
      const key = child(pair.key);
      if (key.kind !== 'scalar') throw new InputError('a key must be plain text.', key.place);
      if (entries.has(key.text)) {
        throw new InputError(`the key ${quoted(key.text)} is given twice. Remove one.`, key.place);
      }
      entries.set(key.text, child(pair.value, pair.key));
    }
    return { kind: 'map', entries: withMerged(entries), place };
  }
}

function withMerged(entries: Map<string, YamlNode>): Map<string, YamlNode> {
  const merged = entries.get('<<');
  if (!merged) return entries;
  entries.delete('<<');
  for (const source of merged.kind === 'list' ? merged.items : [merged]) {
    if (source.kind !== 'map') throw new InputError('only a map can be merged.', source.place);
    for (const [key, value] of source.entries) if (!entries.has(key)) entries.set(key, value);
  }
  return entries;
}
