import { parse } from 'node:path';
import { InputError, type Place } from '../network/errors.js';
import type { InputNote, Network } from '../network/network.js';
import { RulePool } from '../network/rule-list.js';
import { listed } from './suggestion.js';
import { readTextFile } from './text-file.js';
import { parseTopology } from './topology/formats.js';
import { Neighbours } from './topology/neighbours.js';
import { shortestPathTables } from './topology/routes.js';
import type { Topology } from './topology/topology.js';

export async function importFiles(
  paths: readonly string[],
  { subnets }: { subnets?: number } = {},
): Promise<{ network: Network; notes: InputNote[]; files: string[] }> {
  const pool = new RulePool();
  const place = { file: paths[0] ?? '' };
  const sources = await Promise.all(
    paths.map(async (file) => ({ file, text: await readTextFile(file) })),
  );
  const topology = parseTopology(sources);
  if (topology.switches.size === 0) throw new InputError('there is no switch to import.', place);
  topology.name ??= parse(place.file).name;
  noteParts(topology, place);
  const edgePorts = new Map([...topology.switches.keys()].map((name) => [name, 1]));
  const tables =
    subnets === undefined ? undefined : shortestPathTables(topology, edgePorts, subnets, pool);
  return { network: topology.toNetwork(pool, tables), notes: topology.notes, files: [...paths] };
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
