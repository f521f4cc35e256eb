import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';
import { auditSchema } from '../../src/report/documents/audit.js';
import { wedgetail } from './cli.js';
import { chargesOf } from './drills.js';

/** Runs `wedgetail audit`, natively unless told otherwise, and checks the report against its schema. */
export async function auditJson(...args: string[]) {
  const { exitCode, stdout, stderr } = await wedgetail([
    'audit',
    '--runtime=native',
    '--format=json',
    '--seed=1',
    ...args,
  ]);
  if (stdout === '')
    throw new Error(`The audit exited ${String(exitCode)} without a report: ${stderr}`);
  const report = auditSchema.parse(JSON.parse(stdout));
  return { exitCode, stderr, report, charges: chargesOf(report) };
}

/** A folder that lasts for this test file. The result writes a file there, and returns its path. */
export function scratchFiles() {
  const folder = mkdtempSync(join(tmpdir(), 'wedgetail-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name: string, contents: string | Buffer | object) => {
    const isRaw = typeof contents === 'string' || Buffer.isBuffer(contents);
    writeFileSync(
      join(folder, name),
      isRaw ? contents : JSON.stringify({ version: 1, ...contents }, undefined, 1),
    );
    return join(folder, name);
  };
}
