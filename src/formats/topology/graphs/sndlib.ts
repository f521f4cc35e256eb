import { InputError } from '../../../network/errors.js';
import { type XmlElement, childNamed, childrenNamed, requiredAttribute } from '../../xml-text.js';
import { type Line, contentLines } from '../lines.js';
import type { Source } from '../topology.js';
import type { Graph } from './graph.js';

export function isSndlibNative(text: string): boolean {
  return /^[ \t]*(\?SNDlib native format|NODES\s*\()/m.test(text);
}

/** SNDlib's native format. Its demands and costs say nothing of the cabling. */
export function parseSndlibNative(source: Source): Graph {
  const sections = sectionsOf(source);
  const rows = (section: string, shape: RegExp, example: string): [string[], number][] => {
    const lines = sections.get(section);
    if (!lines) {
      const reason = `there is no ${section} section. Is this a whole SNDlib network file?`;
      throw new InputError(reason, { file: source.file, line: 1 });
    }
    return lines.map(({ text, line }) => {
      const found = shape.exec(text);
      if (found) return [found.slice(1), line];
      throw new InputError(`expected a line like "${example}".`, { file: source.file, line });
    });
  };
  const nodes = rows('NODES', /^([^\s()]+)\s*(?:\([^()]*\))?$/, 'N1 ( 218.0 239.0 )');
  const links = rows('LINKS', /^[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)/, 'L1 ( N1 N2 ) ...');
  return {
    name: /^# network (\S+)[ \t]*$/m.exec(source.text)?.[1],
    nodes: nodes.map(([[id = ''], line]) => ({ id, line })),
    edges: links.map(([[source = '', target = ''], line]) => ({
      source,
      target,
      directed: false,
      line,
    })),
  };
}

export function parseSndlibXml(root: XmlElement, file: string): Graph {
  const structure = childNamed(root, 'networkStructure');
  const end = (link: XmlElement, name: string): string => {
    const text = childNamed(link, name)?.text;
    if (text) return text;
    throw new InputError(`this link has no <${name}>.`, { file, line: link.line });
  };
  return {
    nodes: childrenNamed(childNamed(structure, 'nodes'), 'node').map((node) => ({
      id: requiredAttribute(node, 'id', file),
      line: node.line,
    })),
    edges: childrenNamed(childNamed(structure, 'links'), 'link').map((link) => ({
      source: end(link, 'source'),
      target: end(link, 'target'),
      directed: false,
      line: link.line,
    })),
  };
}

function sectionsOf({ file, text }: Source): Map<string, Line[]> {
  const sections = new Map<string, Line[]>();
  let [name, depth, last] = ['', 0, 1];
  for (const each of contentLines(text)) {
    if (each.text.startsWith('?')) continue;
    const inside = depth > 0;
    depth += each.text.split('(').length - each.text.split(')').length;
    last = each.line;
    if (!inside) {
      name = /^([A-Z_]+)\s*\(\s*\)?$/.exec(each.text)?.[1] ?? '';
      if (name === '' || sections.has(name)) {
        throw new InputError('expected a new section, such as "LINKS (".', { file, line: last });
      }
      sections.set(name, []);
    } else if (each.text !== ')') sections.get(name)?.push(each);
  }
  if (depth === 0) return sections;
  const reason = `the ${name} section is never closed. Was the file cut short?`;
  throw new InputError(reason, { file, line: last });
}
