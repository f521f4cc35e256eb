/** How the time and memory of probe planning grow with the rules: `make bench ROWS=planning`. */
import { countRules } from '../src/network/network.js';
import { Random } from '../src/network/random.js';
import { planProbes } from '../src/probing/planner.js';
import { paperNetwork } from '../test/support/networks.js';

const CASES = [
  ['aarnet', 40],
  ['zib54', 800],
  ['sprint', 315],
  ['zib54', 8000],
] as const;

const rows = [];
for (const [name, subnets] of CASES) {
  const network = await paperNetwork(name, subnets);
  const rules = countRules(network);
  const started = process.cpuUsage();
  const { classes } = planProbes(network, { random: new Random(1), transportPorts: [22, 80, 443] });
  const { user, system } = process.cpuUsage(started);
  rows.push({
    network: name,
    rules,
    classes: classes.length,
    'CPU ms': Math.round((user + system) / 1000),
    'µs a rule': Math.round((user + system) / rules),
    'peak MB': Math.round(process.resourceUsage().maxRSS / 1024),
  });
}
console.table(rows);
