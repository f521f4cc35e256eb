import { importFiles } from '../../src/formats/import.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { dataPath } from './data-path.js';

/** A network from the contents of a network file, given as an object. */
export async function networkOf(file: object) {
  const text = JSON.stringify({ version: 1, name: 'test', ...file }, undefined, 1);
  return (await parseNetwork(text, { file: 'network.json', allowFiles: false })).network;
}

/**
 * Three switches in a row, with a fourth beside the middle one. Port 1 of each is its edge, and
 * 10.0.N.0/24 lives behind sN. `extra` adds rules to a switch.
 *
 *     s1:2 - 2:s2:3 - 2:s3
 *              4
 *              2:s4
 */
export function starFile(extra: Record<string, string[]> = {}) {
  const routes = { s1: [1, 2, 2, 2], s2: [2, 1, 3, 4], s3: [2, 2, 1, 2], s4: [2, 2, 2, 1] };
  const switches = Object.entries(routes).map(([name, ports]) => {
    const flows = ports.map(
      (port, n) => `priority=24,ip,nw_dst=10.0.${n + 1}.0/24 actions=output:${port}`,
    );
    return [
      name,
      { ports: [...new Set(ports)].sort(), flows: [...flows, ...(extra[name] ?? [])] },
    ] as const;
  });
  const links = [
    ['s1:2', 's2:2'],
    ['s2:3', 's3:2'],
    ['s2:4', 's4:2'],
  ];
  return { switches: Object.fromEntries(switches), links };
}

/** One of the paper's topologies, with shortest-path rules. */
export async function paperNetwork(name: 'aarnet' | 'zib54' | 'sprint', subnets: number) {
  const file = { aarnet: 'Aarnet.graphml', zib54: 'zib54.txt', sprint: '1239.weights.intra' }[name];
  return (await importFiles([dataPath('topologies', file)], { subnets })).network;
}
