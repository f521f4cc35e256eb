import { InputError } from '../../network/errors.js';
import { parsePlainJson } from '../json-text.js';
import { parseXml } from '../xml-text.js';
import { type YamlNode, parseYaml } from '../yaml-text.js';
import { addFloodlight, isFloodlight } from './controllers/floodlight.js';
import { addOnos, isOnos } from './controllers/onos.js';
import { addOpenDaylight, isOpenDaylight } from './controllers/opendaylight.js';
import { addRyu, isRyu } from './controllers/ryu.js';
import { documentOfXml, optional } from './document.js';
import { isGml, parseGml } from './graphs/gml.js';
import { type Graph, addGraph } from './graphs/graph.js';
import { parseGraphMl } from './graphs/graphml.js';
import {
  isRocketfuelLinks,
  isRocketfuelMap,
  parseRocketfuelLinks,
  parseRocketfuelMap,
} from './graphs/rocketfuel.js';
import { isSndlibNative, parseSndlibNative, parseSndlibXml } from './graphs/sndlib.js';
import { addContainerlab, isContainerlab } from './labs/containerlab.js';
import { addFaucet, isFaucet } from './labs/faucet.js';
import { addMiniEdit, isMiniEdit } from './labs/miniedit.js';
import { addMininet, isMininet } from './labs/mininet.js';
import { withoutPrompts } from './lines.js';
import { type Source, Topology } from './topology.js';

/** A recognised file. A controller's, Mininet's or Faucet's may be one of several; any other is a whole network. */
export type TopologyFile = { readonly file: string; readonly format: string } & (
  | { readonly addWhole: (topology: Topology) => void }
  | { readonly part: YamlNode }
  | { readonly session: Source }
);

/** In the order in which they are tried: a MiniEdit file has ONOS's keys too. */
const REPLIES = new Map([
  ['Floodlight', { is: isFloodlight, add: addFloodlight }],
  ['ONOS', { is: isOnos, add: addOnos }],
  ['OpenDaylight', { is: isOpenDaylight, add: addOpenDaylight }],
  ['Ryu', { is: isRyu, add: addRyu }],
]);

/** The topology that texts already at hand describe together, such as a controller's replies. */
export function parseTopology(sources: readonly Source[]): Topology {
  return topologyOf(
    sources.map((source) => recognise(source) ?? refuseUnknown(source.file, !source.text.trim())),
  );
}

export function topologyOf(files: readonly TopologyFile[]): Topology {
  const topology = new Topology();
  const telling = files.filter((each) => !('part' in each && isEmpty(each.part)));
  const [first] = telling;
  const faucet: YamlNode[] = [];
  const mininet: Source[] = [];
  for (const each of telling) {
    if (first && each !== first && ('addWhole' in each || each.format !== first.format)) {
      throw new InputError(
        `this ${each.format} file describes a network, and so does ${first.file} ` +
          `(${first.format}). Import one of them.`,
        { file: each.file },
      );
    }
    if ('addWhole' in each) each.addWhole(topology);
    else if ('session' in each) mininet.push(each.session);
    else if (each.format === 'Faucet') faucet.push(each.part);
    else REPLIES.get(each.format)?.add(topology, each.part);
  }
  addFaucet(topology, faucet);
  addMininet(topology, mininet);
  return topology;
}

/** Tells the format by content alone. XML, JSON or YAML that does not parse is an error. */
export function recognise({ file, text: raw }: Source): TopologyFile | undefined {
  const text = withoutPrompts(raw);
  const source = { file, text };
  const map = (format: string, read: (topology: Topology) => Graph): TopologyFile => ({
    file,
    format,
    addWhole: (topology) => addGraph(topology, read(topology), file),
  });
  if (isMininet(text)) return { file, format: 'Mininet', session: { file, text: raw } };
  if (/^\s*</.test(text)) {
    const root = parseXml(text, file);
    if (root.name === 'graphml') return map('GraphML', () => parseGraphMl(root, file));
    if (root.name === 'network') return map('SNDlib', () => parseSndlibXml(root, file));
    return recogniseDocument(documentOfXml(root, file), file);
  }
  if (/^\s*[[{]/.test(text) || /^ *["']?(?:dps|topology)["']? *:/m.test(text)) {
    return recogniseDocument(parsePlainJson(text, file) ?? parseYaml(text, file), file);
  }
  if (isGml(text)) return map('GML', () => parseGml(source));
  if (isSndlibNative(text)) return map('SNDlib', () => parseSndlibNative(source));
  if (isRocketfuelMap(text)) return map('Rocketfuel', (each) => parseRocketfuelMap(source, each));
  if (isRocketfuelLinks(text)) return map('Rocketfuel', () => parseRocketfuelLinks(source));
  return undefined;
}

export function refuseUnknown(file: string, isBlank: boolean): never {
  const reason = isBlank
    ? 'the file is empty.'
    : 'this is in no format that can be imported. "wedgetail import --help" lists them.';
  throw new InputError(reason, { file, line: 1 });
}

function recogniseDocument(part: YamlNode, file: string): TopologyFile | undefined {
  if (isFaucet(part)) return { file, format: 'Faucet', part };
  if (isContainerlab(part)) {
    return {
      file,
      format: 'containerlab',
      addWhole: (topology) => addContainerlab(topology, part),
    };
  }
  if (isMiniEdit(part)) {
    return { file, format: 'MiniEdit', addWhole: (topology) => addMiniEdit(topology, part) };
  }
  const [format] = [...REPLIES].find(([, { is }]) => is(part)) ?? [];
  return format === undefined ? undefined : { file, format, part };
}

/** `[]` and `{"flows": []}` tell nothing, not even which controller sent them. */
function isEmpty(node: YamlNode): boolean {
  const lists =
    node.kind === 'map' && (node.entries.size === 0 || optional(node, 'flows', 'devices'))
      ? [...node.entries.values()]
      : [node];
  return lists.every((list) => list.kind === 'list' && list.items.length === 0);
}
