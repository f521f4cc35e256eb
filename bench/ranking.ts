// Ranks switches from many trajectories, beside a plain count of the same ones.
// Usage: tsx bench/ranking.ts [SWITCHES] [TRAJECTORIES]
import { Neighbours } from '../src/formats/topology/neighbours.js';
import { parseTopology } from '../src/formats/topology/formats.js';
import { Cabling } from '../src/network/cabling.js';
import { Random } from '../src/network/random.js';
import { RulePool } from '../src/network/rule-list.js';
import { rankSwitches } from '../src/probing/ranking/zones.js';

const [size = 315, count = 640_000] = process.argv.slice(2).map(Number);
const random = new Random(1);
const names = Array.from({ length: size }, (_, index) => `s${index}`);

measure('shortest paths', shortestPaths());
measure(
  'all paths distinct',
  Array.from({ length: count }, () => Array.from({ length: 5 }, () => random.pick(names))),
);

function measure(title: string, paths: string[][]) {
  const start = cpuMs();
  const crossings = new Map<string, number>();
  for (const path of paths) {
    for (const name of new Set(path)) crossings.set(name, (crossings.get(name) ?? 0) + 1);
  }
  const counted = cpuMs();
  const zones = rankSwitches(paths, names, random);
  const ms = cpuMs() - counted;
  const errors = zones.flatMap(({ switches }) =>
    switches.map(({ name, score }) => Math.abs(score - (crossings.get(name) ?? 0) / count)),
  );
  console.log(
    `${title}: ${ms.toFixed(0)} ms of CPU, ${(ms / (counted - start)).toFixed(1)} times a plain count; ` +
      `zones of ${zones.map(({ switches }) => switches.length).join(', ')}; ` +
      `scores within ${Math.max(...errors).toFixed(3)} of the true shares`,
  );
}

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Between random switches of a graph with three links a switch, as Sprint's map has. */
function shortestPaths() {
  const links = names.flatMap((name, index) =>
    index === 0 ? [] : [1, 2, 3].map(() => `${name} s${random.below(index)} 1`),
  );
  const topology = parseTopology([{ file: 'graph', text: links.join('\n') }]);
  const cabling = new Cabling(topology.toNetwork(new RulePool()));
  const neighbours = new Neighbours(topology);
  const ports = new Map(names.map((name) => [name, neighbours.firstPorts(name)]));
  return Array.from({ length: count }, () => {
    const [path, to] = [[random.pick(names)], random.pick(names)];
    for (let at = path[0]; at !== to; path.push(at)) {
      at = cabling.peer({ switch: at, port: ports.get(at)!.get(to)! })!.switch;
    }
    return path;
  });
}
