import { dirname, isAbsolute, join } from 'node:path';
import type { Source } from '../dump/sources.js';
import { oneOf } from '../flow-text/syntax.js';
import { quoted } from '../suggestion.js';
import type { YamlNode } from '../yaml-text.js';
import type { SwitchDescription } from './load-switch.js';
import { readPorts } from './read-ports.js';
import { at, entriesOf, integerOf, keysOf, refuse, textOf } from './shapes.js';
import { CONNECT, DIALECTS, DPID, MAX_TABLE, isSwitchName } from './vocabulary.js';

const KEYS = [
  'ports',
  'flows',
  'groups',
  'meters',
  'tables',
  'dialect',
  'dpid',
  'connect',
] as const;

export function readSwitches(node: YamlNode, allowFiles: boolean): SwitchDescription[] {
  const owners = new Map<bigint | undefined, string>();
  return [...entriesOf(node, 'switches')].map(([name, settings]) => {
    const description = readSwitch(name, settings, allowFiles);
    const owner = owners.get(description.dpid);
    if (owner !== undefined) refuse(settings, `${name} has the dpid of ${owner}. Change one.`);
    if (description.dpid !== undefined) owners.set(description.dpid, name);
    return description;
  });
}

function readSwitch(name: string, node: YamlNode, allowFiles: boolean): SwitchDescription {
  if (!isSwitchName(name)) {
    refuse(node, `${quoted(name)} cannot name a switch. Use 1 to 255 printable characters.`);
  }
  const { ports, flows, groups, meters, tables, dialect, dpid, connect } = keysOf(
    node,
    `switch ${name}`,
    KEYS,
  );
  return {
    name,
    place: node.place,
    dpid: dpid && readDpid(dpid),
    dialect: dialect
      ? at(dialect.place, () => oneOf(textOf(dialect, 'dialect'), DIALECTS, 'a dialect'))
      : 'ovs',
    connect: connect && readConnect(connect, allowFiles),
    ports: ports && readPorts(ports),
    tables: tables && readTables(tables),
    sources: [flows, groups, meters].flatMap((each) => (each ? readSources(each, allowFiles) : [])),
  };
}

function readDpid(node: YamlNode): bigint {
  const text = textOf(node, 'dpid');
  if (!DPID.test(text)) refuse(node, `a dpid is up to 16 hex digits, not ${quoted(text)}.`);
  if (node.kind === 'scalar' && typeof node.value === 'number' && /^[1-9]\d{1,14}$/.test(text)) {
    const asHex = `0x${BigInt(text).toString(16)}`;
    refuse(node, `dpid ${text} could be decimal or hex. Write "${asHex}" or "0x${text}".`);
  }
  return BigInt(`0x${text.replace(/^0x|:/g, '')}`);
}

/** The address is never quoted back, since it may hold a secret. */
function readConnect(node: YamlNode, allowFiles: boolean): string {
  if (!allowFiles) refuse(node, 'this network may not name a "connect" address. Remove it.');
  const address = textOf(node, 'connect');
  if (CONNECT.test(address)) return address;
  return refuse(node, 'connect must start with unix:, tcp:, ssl:, ssh:// or docker://.');
}

function readTables(node: YamlNode): Map<string, number> {
  return new Map(
    [...entriesOf(node, 'tables')].map(([name, number]) => [
      name,
      integerOf(number, `the number of table ${quoted(name)}`, 0, MAX_TABLE),
    ]),
  );
}

/** A path, a block of text or a list of lines. */
function readSources(node: YamlNode, allowFiles: boolean): Source[] {
  if (node.kind === 'map') refuse(node, "give a file's path here, or a list of lines.");
  if (node.kind === 'list') return node.items.map(inlineSource);
  if (/\n|\b(?:actions?|group_id|meter)=/.test(node.text)) return [inlineSource(node)];
  if (!allowFiles) refuse(node, 'this network may not name a file. Give its lines as a list.');
  if (node.text.includes('\0')) refuse(node, `${quoted(node.text)} is not a path.`);
  // A file written on Windows should load elsewhere too.
  const path = node.text.replaceAll('\\', '/');
  return [
    { path: isAbsolute(path) ? path : join(dirname(node.place.file), path), namedAt: node.place },
  ];
}

function inlineSource(node: YamlNode): Source {
  const text = textOf(node, 'a line of flow text');
  const { file, line } = node.place;
  // A block starts on the line after its `|`.
  return { text, place: { file, line: node.kind === 'scalar' && node.block ? line + 1 : line } };
}
