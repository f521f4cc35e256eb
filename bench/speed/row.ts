import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { writeNetwork } from '../../src/formats/network-writer.js';
import type { Network } from '../../src/network/network.js';

export interface Row {
  readonly work: string;
  readonly measured: string;
  readonly baseline?: string;
  readonly target?: string;
}

export function seconds(ms: number) {
  return `${(ms / 1000).toPrecision(3)} s`;
}

export function median(values: readonly number[]) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** In milliseconds. */
export async function timed(work: () => unknown) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Of this process, in milliseconds. On a busy machine it says more than the clock does. */
export function cpuOf(work: () => unknown) {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

const TELL_USAGE = `process.on('exit', () => console.error('usage', JSON.stringify(process.resourceUsage())))`;

/** Runs Node, and says what that process used. */
export async function measuredNode(...args: string[]) {
  const hook = `--import=data:text/javascript,${encodeURIComponent(TELL_USAGE)}`;
  // With that variable, any Node spends its start on certificates.
  const env = { NODE_EXTRA_CA_CERTS: undefined };
  const result = await execa(process.execPath, [hook, ...args], {
    env,
    reject: false,
    stdin: 'ignore',
  });
  const told = /^usage (.*)$/m.exec(result.stderr)?.[1];
  if (told === undefined) throw new Error(result.stderr);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(told) as NodeJS.ResourceUsage;
  const cpuMs = (userCPUTime + systemCPUTime) / 1000;
  return Object.assign(result, { cpuMs, peakMb: Math.round(maxRSS / 1024) });
}

export async function medianOf(runs: number, measure: () => Promise<number>) {
  const values = [];
  for (let run = 0; run < runs; run++) values.push(await measure());
  return median(values);
}

/** The network as files, in a folder that goes when the result is disposed of. */
export async function onDisk(network: Network) {
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-bench-'));
  const file = await writeNetwork(network, folder);
  return { folder, file, [Symbol.asyncDispose]: () => rm(folder, { recursive: true }) };
}
