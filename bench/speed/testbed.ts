import type { PingDocument } from '../../src/report/documents/testbed.js';
import { MAIN } from '../../test/support/cli.js';
import { networkOf, paperNetwork } from '../../test/support/networks.js';
import { type Row, measuredNode, onDisk, seconds, timed } from './row.js';
import { stockMininetMs } from './start.js';

/** `testbed up` and `testbed ping`, as commands, beside Mininet's `start` and `pingAll`. */
export async function testbedRows(): Promise<Row[]> {
  const zib54 = await paperNetwork('zib54', 1);
  const names = [...zib54.switches.keys()];
  const links = zib54.links.map((ends) => ends.map((end) => names.indexOf(end.switch)));
  const { file, rules } = withHosts(names.length, links);
  await using disk = await onDisk(await networkOf(file));
  const stockMs = await stockMininetMs({ switches: names.length, links, rules });

  const rows: Row[] = [];
  for (const runtime of process.env.DOCKER_HOST ? ['native', 'docker'] : ['native']) {
    const name = `--name=bench-${process.pid}`;
    const testbed = async (...args: string[]) => {
      const { exitCode, stdout, stderr } = await measuredNode(MAIN, 'testbed', ...args, name);
      if (exitCode !== 0)
        throw new Error(`testbed ${args[0]} failed: ${stderr}${stdout.slice(-999)}`);
      return stdout;
    };
    const upMs = await timed(() =>
      testbed('up', disk.file, '--runtime', runtime, '--lifetime=10m'),
    );
    try {
      let answered = 0;
      const pingMs = await timed(async () => {
        ({ answered } = JSON.parse(await testbed('ping', '--format=json')) as PingDocument);
      });
      rows.push({
        work: `zib54 with ${names.length} hosts: up, and ${answered} pings (${runtime})`,
        measured: `${seconds(upMs)} + ${seconds(pingMs)}`,
        baseline: `stock Mininet ${seconds(stockMs)}: ${((upMs + pingMs) / stockMs).toFixed(2)} times`,
        target: '0.33 times',
      });
    } finally {
      await testbed('down');
    }
  }
  return rows;
}

/** Numbered as Mininet would: the host on port 1, then the links in order. Shortest paths lead to each. */
function withHosts(count: number, pairs: readonly number[][]) {
  const numbers = Array.from({ length: count }, (_, n) => n);
  const neighbours = numbers.map((): number[] => []);
  const links = pairs.map(([a, b]) => [
    `s${a + 1}:${neighbours[a].push(b) + 1}`,
    `s${b + 1}:${neighbours[b].push(a) + 1}`,
  ]);
  const rules = numbers.map((): string[] => []);
  for (const target of numbers) {
    const ports = new Map([[target, 1]]);
    for (const [here, port] of ports) {
      for (const match of ['ip,nw_dst', 'arp,arp_tpa'])
        rules[here].push(`${match}=10.0.0.${target + 1},actions=output:${port}`);
      for (const next of neighbours[here])
        if (!ports.has(next)) ports.set(next, neighbours[next].indexOf(here) + 2);
    }
  }
  const switches = Object.fromEntries(numbers.map((n) => [`s${n + 1}`, { flows: rules[n] }]));
  const hosts = Object.fromEntries(numbers.map((n) => [`h${n + 1}`, { port: `s${n + 1}:1` }]));
  return { file: { switches, links, hosts }, rules };
}
