import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Records } from '../../src/service/records.js';
import { openStore } from '../../src/store/store.js';
import { until } from '../support/proxy.js';

const log = { info: () => undefined, warn: () => undefined, error: () => undefined };
const record = (id: string, body: string, closedAtMs?: number) => {
  return { kind: 'action', id, madeAtMs: 1, closedAtMs, body };
};

test('what a failing database did not take is there after a restart', async () => {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-records-'));
  const broken = await openStore();
  await broken.close();
  const first = new Records(broken, 'net', dir, log);
  first.put(record('a', '"old"'));
  first.put(record('a', '"new"'));
  await until(() => first.error);
  expect(await first.read({ kind: 'action', id: 'a' })).toMatchObject([{ body: '"new"' }]);
  await first.close();

  await using store = await openStore();
  const second = new Records(store, 'net', dir, log);
  await until(() => second.backlog === 0);
  expect(await store.readRecords('net', { kind: 'action' })).toEqual([record('a', '"new"')]);
  expect(await store.readRecords('other', { kind: 'action' })).toEqual([]);
  expect(await readdir(dir)).toEqual([]);
  await rm(dir, { recursive: true });
});

test('pruning spares what is open, however old', async () => {
  await using store = await openStore();
  for (const each of [record('open', '1'), record('old', '1', 10), record('young', '1', 30)])
    await store.putRecord('net', each);
  await store.pruneRecords('net', new Date(20));
  const left = await store.readRecords('net', { kind: 'action' });
  expect(left.map(({ id }) => id).sort()).toEqual(['open', 'young']);
});
