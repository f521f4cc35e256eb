// Times saving and loading a routed network, beside building it in memory.
// Usage: tsx bench/store.ts [SWITCHES [SUBNETS [DATABASE]]]
import { makeMatch } from '../src/network/match.js';
import { type Network, type Switch, countRules } from '../src/network/network.js';
import { RuleList, RulePool } from '../src/network/rule-list.js';
import { NO_OPTIONS } from '../src/network/rule.js';
import { openStore } from '../src/store/store.js';

const [switches = '54', subnets = '800', url] = process.argv.slice(2);

const network = await timed('build in memory', () => routed(Number(switches), Number(subnets)));
const store = await timed('open', () => openStore(url));
const id = await timed('save', () => store.saveNetwork(network));
const loaded = await timed('load', () => store.loadNetwork(id));
await timed('save unchanged', () => store.saveNetwork(network));
await store.close();
const peakMb = Math.round(process.resourceUsage().maxRSS / 1024);
console.log(`${countRules(loaded)} rules, ${store.description}, peak memory ${peakMb} MB`);

async function timed<T>(what: string, work: () => T | Promise<T>) {
  const [start, usage] = [performance.now(), process.cpuUsage()];
  const result = await work();
  const { user, system } = process.cpuUsage(usage);
  const ms = (time: number) => `${time.toFixed(0).padStart(7)} ms`;
  console.log(what.padEnd(16), ms(performance.now() - start), ms((user + system) / 1000), 'of CPU');
  return result;
}

function routed(switchCount: number, subnetCount: number): Network {
  const pool = new RulePool();
  const options = pool.options.intern(NO_OPTIONS);
  for (let port = 1; port <= 8; port++) pool.actions.intern([{ type: 'output', port }]);
  for (let subnet = 0; subnet < subnetCount; subnet++) {
    const value = 0x0a000000n + (BigInt(subnet) << 8n);
    pool.matches.intern(
      makeMatch([
        { field: 'eth_type', value: 0x800n },
        { field: 'nw_dst', value, mask: 0xffffff00n },
      ]),
    );
  }
  const all = Array.from({ length: switchCount }, (_, n): Switch => {
    const rules = new RuleList(pool);
    for (let subnet = 0; subnet < subnetCount; subnet++) {
      rules.addInterned(0, 124, subnet, (subnet + n) % 8, options, subnet + 1);
    }
    const empty = new Map<number, never>();
    return { name: `s${n}`, dialect: 'ovs', rules, ports: empty, groups: empty, meters: empty };
  });
  const byName = new Map(all.map((each) => [each.name, each]));
  return { name: 'bench', switches: byName, links: [], expectations: [], pool };
}
