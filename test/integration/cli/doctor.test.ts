import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { doctorSchema } from '../../../src/report/documents/doctor.js';
import { ensureImage } from '../../../src/shadow/runtimes/docker-image.js';
import { wedgetail } from '../../support/cli.js';
import { testEngine } from '../../support/docker.js';

const folder = mkdtempSync(join(tmpdir(), 'wedgetail-doctor-'));
const NO_ENGINE = { DOCKER_HOST: `unix://${folder}/docker.sock` };

beforeAll(async () => ensureImage(await testEngine(), {}));
afterAll(() => rmSync(folder, { recursive: true }));

async function doctor(args: string[], env: Record<string, string> = {}) {
  const { stdout, exitCode } = await wedgetail(['doctor', '--format', 'json', ...args], { env });
  const { checks, ...document } = doctorSchema.parse(JSON.parse(stdout));
  const statuses = Object.fromEntries(checks.map(({ name, status }) => [name, status]));
  return { exitCode, ...document, checks, statuses };
}

test('a machine that has everything is ready', async () => {
  const result = await doctor([]);
  expect(result).toMatchObject({ exitCode: 0, ready: true, runtime: 'docker' });
  expect(Object.values(result.statuses)).toEqual(Array(6).fill('ok'));
  expect(result.checks.find(({ name }) => name === 'docker')?.detail).toMatch(/vSwitch \d+\.\d+/);
});

test('without an engine, the native runtime will do', async () => {
  expect(await doctor([], NO_ENGINE)).toMatchObject({
    exitCode: 0,
    runtime: 'native',
    statuses: { 'docker-engine': 'failed', native: 'ok' },
  });
});

test('an image that is not built yet is left for the audit', async () => {
  const result = await doctor(['--runtime', 'docker'], {
    WEDGETAIL_BASE_IMAGE: 'wedgetail-absent',
  });
  expect(result).toMatchObject({ exitCode: 0, statuses: { 'docker-image': 'pending' } });
  expect(result.statuses).not.toHaveProperty('docker');
});

test('each failure comes with its remedy, and no password', async () => {
  const db = `mysql://user:secret@localhost/net?socketPath=${folder}/mysql.sock`;
  const { stdout, exitCode } = await wedgetail(['doctor', '--db', db], {
    env: { ...NO_ENGINE, PATH: folder },
  });
  expect(exitCode).toBe(3);
  expect(stdout).toMatch(/^failed +docker-engine .*\n +→ Start it/m);
  expect(stdout).toMatch(/^failed +native .*unshare.*\n +→ Install util-linux/m);
  expect(stdout).toMatch(/^failed +database .*\n +→ Check that the server is running/m);
  expect(stdout).not.toContain('secret');
});

test('a file that is no database is bad input', async () => {
  const file = join(folder, 'notes.txt');
  writeFileSync(file, 'Not a database.\n');
  const { stderr, exitCode } = await wedgetail(['doctor', '--db', file]);
  expect(exitCode).toBe(2);
  expect(stderr).toContain('not a WedgeTail database');
});
