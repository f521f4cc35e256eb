import { SaxesParser } from 'saxes';
import { InputError } from '../network/errors.js';

export interface XmlElement {
  /** Without its namespace prefix. */
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly XmlElement[];
  /** The text directly inside it, trimmed. */
  readonly text: string;
  readonly line: number;
}

const XML_LIMITS = { characters: 64 * 2 ** 20, elements: 2_000_000, depth: 64 } as const;

interface OpenElement extends XmlElement {
  readonly children: XmlElement[];
  text: string;
}

/** The root element. No entity can be declared, so nothing expands and nothing is fetched. */
export function parseXml(text: string, file: string): XmlElement {
  if (text.length > XML_LIMITS.characters) {
    throw new InputError(`the XML is longer than ${XML_LIMITS.characters} characters.`, { file });
  }
  // Pasted XML often has blank lines before its declaration, which the standard forbids.
  const body = text.trimStart();
  const linesBefore = text.slice(0, text.length - body.length).split('\n').length - 1;
  const parser = new SaxesParser();
  const refuse = (reason: string): never => {
    throw new InputError(reason, { file, line: parser.line + linesBefore });
  };
  const open: OpenElement[] = [];
  let root: XmlElement | undefined;
  let count = 0;
  let line = 0;

  const addText = (piece: string): void => {
    const element = open.at(-1);
    if (element) element.text += piece;
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('error', ({ message }) => {
    const cause = message.replace(/^\d+:\d+: /, '').replace(/\.$/, '');
    refuse(`this is not well-formed XML (${cause}). Was the file cut short or edited by hand?`);
  });
  parser.on('doctype', (doctype) => {
    if (doctype.includes('<!ENTITY')) {
      refuse('XML entity declarations are not read. Write their text out in place.');
    }
  });
  parser.on('opentagstart', () => {
    // At column 0, the parser has just read the line break that ended the tag's name.
    line = parser.line + linesBefore - (parser.column === 0 ? 1 : 0);
    if (open.length >= XML_LIMITS.depth) refuse(`the XML nests deeper than ${XML_LIMITS.depth}.`);
    if (++count > XML_LIMITS.elements) refuse(`the XML has over ${XML_LIMITS.elements} elements.`);
  });
  parser.on('opentag', (tag) => {
    const name = tag.name.slice(tag.name.indexOf(':') + 1);
    const attributes = new Map(Object.entries(tag.attributes));
    const element = { name, attributes, children: [], text: '', line };
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  });
  parser.on('closetag', () => {
    const element = open.pop();
    if (element) element.text = element.text.trim();
  });
  parser.write(body).close();
  return root ?? refuse('the XML has no element.');
}

export function childrenNamed(parent: XmlElement | undefined, name: string): XmlElement[] {
  return parent?.children.filter((child) => child.name === name) ?? [];
}

export function childNamed(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return parent?.children.find((child) => child.name === name);
}

export function requiredAttribute(element: XmlElement, name: string, file: string): string {
  const value = element.attributes.get(name);
  if (value !== undefined) return value;
  const place = { file, line: element.line };
  throw new InputError(`<${element.name}> needs the attribute "${name}".`, place);
}
