import { parse, resolve } from 'node:path';
import { InputError, type Place, formatPlace } from '../network/errors.js';
import type { InputNote, Network } from '../network/network.js';
import { RulePool } from '../network/rule-list.js';
import { RuleParts } from './dump/rule-parts.js';
import { loadListedEntries } from './intent/load-entries.js';
import { listed } from './suggestion.js';
import { addBundle } from './topology/bundle/bundle.js';
import { topologyOf } from './topology/formats.js';
import { listInputs } from './topology/input-files.js';
import type { ScriptRunner } from './topology/labs/mininet-script.js';
import { Neighbours } from './topology/neighbours.js';
import { readInputs } from './topology/read-inputs.js';
import { shortestPathTables } from './topology/routes.js';
import type { Tables, Topology } from './topology/topology.js';

export interface ImportOptions {
  /** Spreads this many prefixes over the switches, with shortest-path rules for them. */
  readonly subnets?: number;
  /** The folder that the network will be written to, which is not read if it lies in an input. */
  readonly out?: string;
  /** Without it, a Mininet script is refused. */
  readonly runScript?: ScriptRunner;
}

interface Imported {
  readonly network: Network;
  /** All that was assumed or set aside. */
  readonly notes: InputNote[];
  /** Every file that was read. */
  readonly files: string[];
}

/** Makes one network of topology files, Open vSwitch's dumps and folders of them. */
export async function importFiles(
  paths: readonly string[],
  { subnets, out, runScript }: ImportOptions = {},
): Promise<Imported> {
  const place = { file: paths[0] ?? '.' };
  const found = await listInputs(paths, out);
  const read = await readInputs(found.inputs, runScript);
  const pool = new RulePool();
  const topology = topologyOf(read.topologies);
  const listedTables = await loadListedEntries(topology, new RuleParts(pool));
  let tables = await addBundle(topology, read.outputs, pool);
  for (const [name, own] of listedTables) {
    const dumped = tables.get(name);
    if (dumped) refuseIntentWithDump(name, dumped);
    tables.set(name, own);
  }
  const allNotes = (): InputNote[] => [...found.notes, ...read.notes, ...topology.notes];
  if (topology.switches.size === 0) refuseEmpty(allNotes(), place);

  topology.name ||= parse(resolve(place.file)).name || undefined;
  noteParts(topology, place);
  if (subnets !== undefined) {
    refuseTwoSetsOfRules(tables);
    tables = shortestPathTables(topology, edgePortsOf(topology, place), subnets, pool);
  } else if (read.outputs.length + listedTables.size > 0) {
    noteMissingTables(topology, tables, place);
  }
  const files = found.inputs.map(({ file }) => file);
  return { network: topology.toNetwork(pool, tables), notes: allNotes(), files };
}

function refuseEmpty(notes: readonly InputNote[], place: Place): never {
  const causes = notes
    .slice(0, 10)
    .map((note) => `\n  ${formatPlace(note.place)}: ${note.message}`);
  throw new InputError(`there is no switch to import.${causes.join('')}`, place);
}

function refuseTwoSetsOfRules(tables: ReadonlyMap<string, Tables>): void {
  for (const [name, { rules, rulesFile = name }] of tables) {
    if (rules.size === 0) continue;
    const reason = `--subnets would replace these rules of ${name}. Leave out the flag or the dump.`;
    throw new InputError(reason, { file: rulesFile });
  }
}

function refuseIntentWithDump(name: string, { rulesFile = name }: Tables): never {
  const remedy = 'Import the two apart, and compare them with "audit --installed".';
  throw new InputError(`the controller lists the rules of ${name} too. ${remedy}`, {
    file: rulesFile,
  });
}

function noteParts(topology: Topology, place: Place): void {
  const [, ...others] = new Neighbours(topology).parts();
  if (others.length === 0) return;
  topology.assume(
    `the network is in ${others.length + 1} parts with no link between them; all are kept. ` +
      `Outside the largest: ${listed(others.flat(), 5)}.`,
    place,
  );
}

function noteMissingTables(
  topology: Topology,
  tables: ReadonlyMap<string, Tables>,
  place: Place,
): void {
  const bare = [...topology.switches.keys()].filter((name) => !tables.get(name)?.rules.size);
  if (bare.length === 0) return;
  topology.assume(`no rules were found for ${listed(bare)}, so all packets end there.`, place);
}

/** Where each switch's subnets lie: behind its first edge port, or a new one if it has none. */
function edgePortsOf(topology: Topology, place: Place): Map<string, number> {
  const ports = new Map<string, number>();
  const extended: string[] = [];
  for (const name of topology.switches.keys()) {
    const [edge] = [...topology.portsOf(name).values()]
      .filter(({ number, down }) => !down && !topology.isLinked({ switch: name, port: number }))
      .sort((a, b) => a.number - b.number);
    if (!edge) extended.push(name);
    ports.set(name, edge?.number ?? topology.appendPort(name).port);
  }
  if (extended.length > 0) {
    topology.assume(`an edge port is added for the subnets of ${listed(extended, 5)}.`, place);
  }
  return ports;
}
