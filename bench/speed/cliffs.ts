import { existsSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Random } from '../../src/network/random.js';
import { MAIN } from '../../test/support/cli.js';
import { dataPath } from '../../test/support/data-path.js';
import { type Row, measuredNode, medianOf } from './row.js';

/** `check` on small networks whose ways multiply, in units of a check of one rule. */
export async function cliffRows(): Promise<Row[]> {
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-bench-'));
  const written = async (name: string, file: object) => {
    await writeFile(join(folder, name), JSON.stringify(file));
    return join(folder, name);
  };
  try {
    const one = await written('one.json', oneSwitch(['actions=output:2']));
    const unitMs = await medianOf(3, async () => (await measuredNode(MAIN, 'check', one)).cpuMs);
    const cases = {
      'five switches that flood, in a mesh': await written('mesh.json', mesh('FLOOD')),
      'the same with NORMAL': await written('normal.json', mesh('NORMAL')),
      '20 tables that each set a register bit': await written('bits.json', registerBits()),
      '2,000 five-tuple ACL rules': await written('acl.json', acl(2000, 4)),
      '20,000 of them': await written('long-acl.json', acl(20_000, 4)),
      '2,000 for IPv6': await written('acl6.json', acl(2000, 6)),
      'an OVN br-int of 712 rules': dataPath('flows/ovn/openstack-lb-br-int.flows'),
    };
    const rows: Row[] = [];
    for (const [name, path] of Object.entries(cases).filter(([, each]) => existsSync(each))) {
      const { cpuMs, peakMb, stdout } = await measuredNode(MAIN, 'check', path);
      rows.push({
        work: `check: ${name}`,
        measured: `${(cpuMs / unitMs).toFixed(1)} units, ${peakMb} MB; ${stdout.split('\n').at(-1) ?? ''}`,
        baseline: `one rule ${Math.round(unitMs)} ms of CPU`,
      });
    }
    return rows;
  } finally {
    await rm(folder, { recursive: true });
  }
}

function oneSwitch(flows: string[]) {
  return { switches: { s: { ports: [1, 2, 3], flows } } };
}

function mesh(action: string) {
  const all = [1, 2, 3, 4, 5];
  const switches = all.map((n) => [`s${n}`, { ports: all, flows: [`actions=${action}`] }] as const);
  const links = all.flatMap((a) => all.slice(a).map((b) => [`s${a}:${b}`, `s${b}:${a}`]));
  return { switches: Object.fromEntries(switches), links };
}

function registerBits() {
  const flows = Array.from({ length: 20 }, (_, n) => [
    `table=${n},priority=1,ip,nw_src=0.0.0.0/${dotted(1 << n)} actions=load:1->reg0[${n}],resubmit(,${n + 1})`,
    `table=${n},priority=0 actions=resubmit(,${n + 1})`,
  ]);
  return oneSwitch([...flows.flat(), 'table=20 actions=output:2']);
}

/** Prefixes of mixed lengths within one site, so that most rules overlap some others. */
function acl(count: number, family: 4 | 6) {
  const random = new Random(count);
  const prefix = () => {
    const open = random.pick([0, 8, 12, 16, 20]);
    const host = (random.below(2 ** 24) >> open) << open;
    if (family === 4) return `${dotted(0x0a000000 | host)}/${32 - open}`;
    return `2001:db8:${(host >> 16).toString(16)}:${(host & 0xffff).toString(16)}::/${64 - open}`;
  };
  const [suffix, field] = family === 4 ? ['', 'nw'] : ['6', 'ipv6'];
  const rules = Array.from({ length: count }, (_, n) => {
    const port = random.below(4) ? 1 + random.below(1000) : `${1024 * random.below(64)}/0xfc00`;
    const match = `${random.pick(['tcp', 'udp'])}${suffix},${field}_src=${prefix()},${field}_dst=${prefix()},tp_dst=${port}`;
    return `priority=${count - n},${match} actions=${random.pick(['drop', 'output:2'])}`;
  });
  return oneSwitch([...rules, 'priority=0 actions=output:3']);
}

function dotted(address: number) {
  return [24, 16, 8, 0].map((shift) => (address >> shift) & 255).join('.');
}
