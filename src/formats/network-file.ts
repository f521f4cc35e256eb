import { stat } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { InputError } from '../network/errors.js';
import type { InputNote, Network, Switch } from '../network/network.js';
import { RulePool } from '../network/rule-list.js';
import { RuleParts } from './dump/rule-parts.js';
import { type DumpSource, fileOf } from './dump/sources.js';
import { guessesAboutSwitches } from './guesses.js';
import { fileVersion, networkFile } from './network-file/definition.js';
import { resolveExpectations } from './network-file/expectations.js';
import { resolveHosts } from './network-file/hosts.js';
import { resolveLinks, withLinkedPorts } from './network-file/links.js';
import { refuseSharedAddresses } from './network-file/ports.js';
import { type SwitchDescription, loadSwitch } from './network-file/load-switch.js';
import { refuseOutsideReferences } from './network-file/switches.js';
import { decodeText, readTextFile } from './text-file.js';
import { type YamlNode, parseYaml } from './yaml-text.js';

/** No network file is this large, so a file that is gets streamed as a dump. */
const STREAMED_BYTES = 32 * 2 ** 20;
const IMPORTABLE = /^\{\s*"(?:flows|(?:[\w-]+:)?nodes?|[\da-f:]+)"\s*:|^topology:|^from mininet\b/m;
const YAML_NAME = /\.(?:ya?ml|json)$/i;

export interface LoadedNetwork {
  readonly network: Network;
  readonly notes: InputNote[];
}

interface ParseOptions {
  /** Names the text in errors. Paths in the text are relative to it. */
  readonly file?: string;
  /** Set to false for text from someone else: it may then name no file and no `connect`. */
  readonly allowFiles?: boolean;
}

/** Loads a network file, or a flow dump as a network of one switch. */
export async function loadNetwork(path: string): Promise<LoadedNetwork> {
  const status = await stat(path).catch(() => undefined);
  if (status?.isDirectory()) {
    const remedy = 'Name a network file or a dump, or turn the folder into one with "import".';
    throw new InputError(`this is a folder. ${remedy}`, { file: path });
  }
  if (status && status.size > STREAMED_BYTES && !YAML_NAME.test(path)) return loadDump({ path });
  return parseNetwork(await readTextFile(path), { file: path });
}

/** `loadNetwork` for text that is already at hand. */
export async function parseNetwork(
  raw: string,
  { file = 'network.yaml', allowFiles = true }: ParseOptions = {},
): Promise<LoadedNetwork> {
  const text = decodeText(Buffer.from(raw), file);
  const content = text.replace(/^[ \t]*#.*/gm, '').trim();
  if (!content) throw new InputError('the file is empty: it has no switch and no rule.', { file });
  const isPaste =
    /duration=|ST_FLOW/.test(text) || (/actions?=/.test(text) && !YAML_NAME.test(file));
  const hasSwitches = /^[ \t]*"?switches"? *:|[{,]\s*"?switches"? *:/m.test(text);
  if (!isPaste && /^(?:<|graph\s*\[|\?SNDlib)/.test(content)) {
    const reason = 'this is a topology, not a network file. Convert it with "wedgetail import".';
    throw new InputError(reason, { file });
  }
  const isDocument =
    /^(?:[{[]\s*["{[\w]+[":]|---)/.test(content) ||
    /^[ \t]*"?version"? *:/m.test(text) ||
    (YAML_NAME.test(file) && !/actions?=/.test(text));
  if (!hasSwitches && IMPORTABLE.test(content)) {
    throw new InputError(
      'this is from a controller or a lab. Convert it with "wedgetail import".',
      { file },
    );
  }
  if (hasSwitches || (isDocument && !isPaste))
    return readNetwork(parseYaml(text, file), allowFiles);
  return loadDump({ text, place: { file } });
}

async function loadDump(source: DumpSource): Promise<LoadedNetwork> {
  const file = fileOf(source);
  const isPipe = /^\/(?:dev\/(?:fd\/|stdin)|proc\/)/.test(file);
  const name = (!isPipe && basename(file).split('.')[0]?.trim()) || 's1';
  const { switches, pool, notes } = await loadSwitches([
    { name, dialect: 'ovs', place: { file }, infersTunnels: true, sources: [source] },
  ]);
  if (switches.get(name)?.rules.size === 0) {
    const message = 'the dump holds no rule, so the switch is taken to have empty tables.';
    notes.push({ kind: 'assumed', message, place: { file } });
  }
  return { network: { name, switches, links: [], expectations: [], pool }, notes };
}

async function readNetwork(root: YamlNode, allowFiles: boolean): Promise<LoadedNetwork> {
  // A newer file's keys would be unknown, which is not what its reader needs to hear.
  const version = root.kind === 'map' ? root.entries.get('version') : undefined;
  if (version) fileVersion.read(version, 'version');
  const given = networkFile.read(root, 'a network file');
  if (!allowFiles) given.switches.forEach(refuseOutsideReferences);
  const { name = defaultName(root.place.file), links: ends = [], expect = [] } = given;
  const cabled = [...ends.flat(), ...(given.hosts ?? []).map(([, { port }]) => port)];
  const { switches, pool, notes } = await loadSwitches(withLinkedPorts(given.switches, cabled));
  refuseSharedAddresses(switches, { file: root.place.file });
  const links = resolveLinks(ends, { switches });
  const listed = resolveHosts(given.hosts ?? [], { switches, links });
  const hosts = listed.length > 0 && { hosts: listed };
  const expectations = resolveExpectations(expect, { switches, ...hosts });
  return { network: { name, switches, links, ...hosts, expectations, pool }, notes };
}

async function loadSwitches(
  descriptions: readonly SwitchDescription[],
): Promise<Pick<Network, 'switches' | 'pool'> & { notes: InputNote[] }> {
  const parts = new RuleParts(new RulePool());
  const switches = new Map<string, Switch>();
  const notes: InputNote[][] = [];
  for (const description of descriptions) {
    const result = await loadSwitch(description, parts);
    switches.set(description.name, result.loaded);
    // A guess made just now has its note. These were made when the file was written.
    const guesses = description.ports ? guessesAboutSwitches({ switches }, [description.name]) : [];
    const { place } = description;
    notes.push(
      result.notes,
      guesses.map((message) => ({ kind: 'assumed', message, place })),
    );
  }
  return { switches, pool: parts.pool, notes: notes.flat() };
}

function defaultName(file: string): string {
  const stem = basename(file).replace(YAML_NAME, '');
  return stem === 'network' && file !== basename(file) ? basename(dirname(resolve(file))) : stem;
}
