/** Audits by the built command, each in a fresh process. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Network, countRules } from '../../src/network/network.js';
import type { AuditDocument } from '../../src/report/documents/audit.js';
import { counted } from '../../src/report/wording.js';
import { MAIN, wedgetail } from '../../test/support/cli.js';
import { chargesOf } from '../../test/support/drills.js';
import { paperNetwork } from '../../test/support/networks.js';
import { scanFloorMs } from './floor.js';
import { type Row, measuredNode, median, onDisk, seconds } from './row.js';

export async function scanRow(
  name: 'aarnet' | 'zib54',
  subnets: number,
  { runs, target }: { runs: number; target: string },
): Promise<Row> {
  const network = await paperNetwork(name, subnets);
  const { scanMs, cpuMs, coverage } = await scans(network, runs);
  const floorMs = await scanFloorMs(network);
  return {
    work: `${name}, ${subnets} subnets: a scan, with one fault localised`,
    measured: `${seconds(scanMs)}; ${coverage}; the whole process took ${seconds(cpuMs)} of CPU`,
    baseline: `floor ${seconds(floorMs)}: ${(scanMs / floorMs).toFixed(1)} times`,
    target,
  };
}

export async function growthRows(): Promise<Row> {
  const small = await scans(await paperNetwork('zib54', 800), 1);
  const large = await scans(await paperNetwork('zib54', 8000), 1);
  const [time, memory] = [large.scanMs / small.scanMs, large.peakMb / small.peakMb];
  return {
    work: 'zib54, 8,000 subnets: the same',
    measured: `${seconds(large.scanMs)}, ${large.peakMb} MB; ${large.coverage}`,
    baseline: `800 subnets ${seconds(small.scanMs)}, ${small.peakMb} MB: ${time.toFixed(1)} and ${memory.toFixed(1)} times`,
    target: '12 times each',
  };
}

/** The shadows are containers where an engine answers. */
export async function shardRow(): Promise<Row> {
  const network = await paperNetwork('zib54', 800);
  await using files = await onDisk(network);
  const names = [...network.switches.keys()];
  const implants = [
    `${names[5]}:drop,tp_dst=22`,
    `${names[20]}:replay,match=ip,nw_dst=10.2.9.0/24`,
  ];
  const args = [files.file, ...implants.map((implant) => `--implant=${implant}`)];
  const { report: whole } = await audit(...args);
  const shards = await Promise.all(
    [1, 2, 3, 4].map(async (n) => {
      const file = join(files.folder, `${n}.json`);
      await writeFile(file, JSON.stringify((await audit(...args, `--shard=${n}/4`)).report));
      return file;
    }),
  );
  const { stdout } = await wedgetail(['report', 'merge', '--format=json', ...shards]);
  const merged = JSON.parse(stdout) as AuditDocument;
  const told = (report: AuditDocument) =>
    `${chargesOf(report).join(', ')}; ${seconds(report.timings.scanMs)}; ${coverageOf(report)}`;
  if (chargesOf(merged).join() !== chargesOf(whole).join()) process.exitCode = 1;
  return {
    work: `zib54, 800 subnets: four shards at once (${String(merged.shadow?.runtime)})`,
    measured: told(merged),
    baseline: `one run: ${told(whole)}`,
    target: 'the same findings',
  };
}

async function scans(network: Network, runs: number) {
  await using files = await onDisk(network);
  const culprit = [...network.switches.keys()][5];
  const results = [];
  for (let seed = 1; seed <= runs; seed++) {
    const result = await audit(
      files.file,
      '--runtime=native',
      `--seed=${seed}`,
      `--implant=${culprit}:drop`,
    );
    const charges = chargesOf(result.report).join();
    if (charges !== `${culprit} drop`)
      throw new Error(`A scan of ${countRules(network)} rules found "${charges}".`);
    results.push(result);
  }
  return {
    scanMs: median(results.map(({ report }) => report.timings.scanMs)),
    peakMb: median(results.map(({ peakMb }) => peakMb)),
    cpuMs: median(results.map(({ cpuMs }) => cpuMs)),
    coverage: coverageOf(results[0].report),
  };
}

async function audit(...args: string[]) {
  const { stdout, stderr, peakMb, cpuMs } = await measuredNode(
    MAIN,
    'audit',
    '--format=json',
    ...args,
  );
  if (stdout === '') throw new Error(stderr);
  return { report: JSON.parse(stdout) as AuditDocument, peakMb, cpuMs };
}

function coverageOf({ coverage: { rules, probes, framesSent } }: AuditDocument) {
  return `${counted(rules.exercised)} of ${counted(rules.total, 'rule')}, ${counted(probes, 'probe')}, ${counted(framesSent, 'frame')}`;
}
