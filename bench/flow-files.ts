/** Writes and loads a network of Sprint's size, beside the cost of only reading its lines. */
import { mkdtemp, readFile, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadNetwork } from '../src/formats/network-file.js';
import { writeNetwork } from '../src/formats/network-writer.js';
import { makeMatch } from '../src/network/match.js';
import { type Network, type Switch, countRules } from '../src/network/network.js';
import { RuleList, RulePool } from '../src/network/rule-list.js';
import { NO_OPTIONS } from '../src/network/rule.js';

const [SWITCHES = 315, SUBNETS = 48_966] = process.argv.slice(2).map(Number);
const PORTS = [1, 2, 3, 4, 5, 6];

const dir = await mkdtemp(join(tmpdir(), 'wedgetail-bench-'));
try {
  const path = await writeRouters();
  const floor = await timed('read and split the lines', readLines);
  const load = await timed('load', () => loadNetwork(path));
  console.log(`${countRules(load.result.network)} rules of ${floor.result} lines`);
  console.log(`loading takes ${(load.seconds / floor.seconds).toFixed(1)} times the reading`);
  console.log(`peak memory ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
} finally {
  await rm(dir, { recursive: true });
}

async function timed<T>(task: string, work: () => Promise<T>) {
  const start = performance.now();
  const result = await work();
  const seconds = (performance.now() - start) / 1000;
  console.log(`${task}: ${seconds.toFixed(1)} s`);
  return { result, seconds };
}

async function readLines() {
  let lines = 0;
  for (const file of await readdir(join(dir, 'flows'))) {
    lines += (await readFile(join(dir, 'flows', file), 'utf8')).split('\n').length - 1;
  }
  return lines;
}

async function writeRouters() {
  const pool = new RulePool();
  const options = pool.options.intern(NO_OPTIONS);
  for (const port of PORTS) pool.actions.intern([{ type: 'output', port }]);
  for (let subnet = 0; subnet < SUBNETS; subnet++) {
    const value = BigInt(0x0a000000 + subnet * 256);
    const prefix = { field: 'nw_dst', value, mask: 0xffffff00n } as const;
    pool.matches.intern(makeMatch([{ field: 'eth_type', value: 0x800n }, prefix]));
  }
  const ports = new Map(
    PORTS.map((number) => [number, { number, type: 'system', options: {} } as const]),
  );
  const switches = new Map<string, Switch>();
  for (let n = 0; n < SWITCHES; n++) {
    const [name, rules] = [`s${n}`, new RuleList(pool)];
    for (let id = 0; id < SUBNETS; id++)
      rules.addInterned(0, 24, id, (id + n) % PORTS.length, options);
    switches.set(name, {
      name,
      dialect: 'ovs',
      ports,
      rules,
      groups: new Map(),
      meters: new Map(),
    });
  }
  const network: Network = { name: 'routers', switches, links: [], expectations: [], pool };
  return (await timed('write', () => writeNetwork(network, dir))).result;
}
