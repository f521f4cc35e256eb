import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { callTestbed } from '../../../src/lab/owner/client.js';
import { readPcap } from '../../../src/packet/pcap.js';
import type { TestbedDocument } from '../../../src/report/documents/testbed.js';
import { MAIN, wedgetail } from '../../support/cli.js';
import { shadowContainers, testEngine } from '../../support/docker.js';
import { until } from '../../support/proxy.js';

const cwd = mkdtempSync(join(tmpdir(), 'wedgetail-lab-'));
const sockets = join(cwd, 'testbeds');
process.env.WEDGETAIL_TESTBEDS = sockets;
const env = { WEDGETAIL_TESTBEDS: sockets };
const testbed = (...args: string[]) => wedgetail(['testbed', ...args], { cwd, env });

beforeAll(async () => {
  await testEngine();
  const hosts = { h1: { port: 's1:1' }, h2: { port: 's1:2' } };
  const file = { switches: { s1: { flows: ['actions=NORMAL'] } }, hosts };
  writeFileSync(join(cwd, 'pair.json'), JSON.stringify(file));
});
afterAll(async () => {
  const left = readdirSync(sockets).map((file) => file.replace('.sock', ''));
  if (left.length > 0) await testbed('down', ...left);
  rmSync(cwd, { recursive: true });
});

async function up(name: string, ...args: string[]) {
  const { stdout, stderr } = await testbed(
    'up',
    'pair.json',
    `--name=${name}`,
    '--format=json',
    ...args,
  );
  expect(stderr).toBe('');
  return JSON.parse(stdout) as TestbedDocument;
}

const onHost = async (name: string, host: string, script: string) =>
  (await callTestbed(name, 'exec', { host, command: ['sh', '-c', script] })).stdout.trim();

/** The processes of the machine that are in a namespace, as `pid:[NUMBER]`. */
async function processesIn(namespace: string) {
  const { stdout } = await execa('ps', ['-e', '-o', 'pidns=,stat=']);
  return stdout
    .split('\n')
    .filter((line) => namespace.includes(`[${line.trim().split(' ')[0]}]`) && !line.includes('Z'));
}

test('eight run side by side, with the same names and addresses, and end in four ways', async () => {
  const names = Array.from({ length: 8 }, (_, n) => `t${n}`);
  const runtimeOf = (n: number) => `--runtime=${n % 4 === 1 ? 'docker' : 'native'}`;
  const all = await Promise.all(names.map((name, n) => up(name, runtimeOf(n), '--lifetime=10m')));
  expect(await testbed('up', 'pair.json', '--name=t0')).toMatchObject({ exitCode: 2 });
  expect((await testbed('ls')).stdout.match(/^t\d/gm)).toEqual(names);

  await Promise.all(names.map((name) => onHost(name, 'h2', `echo ${name} >/tmp/own`)));
  await callTestbed('t0', 'link', { port: 'h1', state: 'down' });
  await callTestbed('t1', 'implant', { implants: ['s1:drop'] });
  const results = names.map(async (name, n) => {
    const { answered } = await callTestbed(name, 'ping', { timeoutMs: n < 2 ? 100 : 30_000 });
    return `${await onHost(name, 'h1', 'cat /tmp/own')} ${answered}`;
  });
  expect(await Promise.all(results)).toEqual(names.map((name, n) => `${name} ${n < 2 ? 0 : 2}`));

  const linger = 'sleep 600 & readlink /proc/self/ns/pid';
  const namespaces = await Promise.all(names.map((name) => onHost(name, 'h1', linger)));
  expect((await processesIn(namespaces[0])).length).toBeGreaterThan(3);
  process.kill(all[0].pid, 'SIGKILL');
  process.kill(all[1].pid, 'SIGKILL');
  process.kill(all[2].pid, 'SIGTERM');
  expect(await testbed('down', ...names.slice(3))).toMatchObject({ exitCode: 0 });
  await up('brief', '--runtime=native', '--lifetime=200ms');
  await until(
    async () => {
      const left = await Promise.all([
        ...namespaces.map(processesIn),
        ...all.map(({ pid }) => shadowContainers(pid)),
      ]);
      return left.flat().length + readdirSync(sockets).length === 0;
    },
    'nothing to be left',
    60_000,
  );
  expect(await testbed('ping', '--name=t0')).toMatchObject({ exitCode: 2 });
});

test('inside run, exec passes on streams and status, and dump and capture write files', async () => {
  const script = `
    t() { "$NODE" "$MAIN" testbed "$@"; }
    head -c 3000000 /dev/urandom >in
    t exec h1 -- sh -c 'cat; echo made >shared; echo said >&2; exit 7' <in >out; echo "exec $?"
    cmp in out
    t exec h1 -- yes | head -1
    t exec h1 --tty -- sh -c 'test -t 0 && echo terminal'
    t exec h1 -- sh -c 'ping -q -i 0.01 -w 60 h2 &'
    t dump h2 --count 4 --out h2.pcapng 2>/dev/null
    t capture --out now >/dev/null
    t link h2 down
    t ping --from h1 --timeout 100ms; echo "ping $?"
    exit 5`;
  const { exitCode, stdout, stderr } = await wedgetail(
    ['testbed', 'run', 'pair.json', '--runtime=native', '--share=.', '--', 'sh', '-c', script],
    { cwd, env: { ...env, NODE: process.execPath, MAIN } },
  );
  expect({ exitCode, stderr }).toEqual({ exitCode: 5, stderr: 'said' });
  expect(stdout).toBe(`exec 7
y
terminal\r
Captured 4 frames.
s1:2 – h2: down
    h2
h1  ✗

h1 → h2
  the echo request stopped at s1: the link of h2, at s1:2, is down

0 of 1 ping answered.
ping 1`);
  expect(readFileSync(join(cwd, 'shared'), 'utf8')).toBe('made\n');
  expect(readPcap(readFileSync(join(cwd, 'h2.pcapng')), 'dump').frames).toHaveLength(4);
  expect(readFileSync(join(cwd, 'now/network.yaml'), 'utf8')).toContain('hosts:');
  expect(existsSync(sockets) && readdirSync(sockets)).toEqual([]);
});
