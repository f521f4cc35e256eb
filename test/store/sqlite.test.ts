import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
import Libsql from 'libsql';
import { InputError } from '../../src/network/errors.js';
import { openStore } from '../../src/store/store.js';
import { describeStore } from './contract.js';
import { EVERY_FIELD, contentsOf, route, sampleNetwork } from './sample.js';

const folder = mkdtempSync(join(tmpdir(), 'wedgetail-store-'));
let files = 0;
const newFile = () => join(folder, `${++files}.db`);

afterAll(() => rmSync(folder, { recursive: true }));

function withDatabase<T>(file: string, use: (database: Libsql.Database) => T) {
  const database = new Libsql(file);
  try {
    return use(database);
  } finally {
    database.close();
  }
}

describeStore('a SQLite file', () => {
  const url = newFile();
  const query = (statement: string) =>
    Promise.resolve(withDatabase(url, (database) => database.prepare(statement).all()));
  return Promise.resolve({ url, query });
});

test('each store in memory is its own', async () => {
  await using first = await openStore();
  await using other = await openStore();
  const id = await first.saveNetwork(sampleNetwork());
  expect(contentsOf(await first.loadNetwork(id))).toEqual(contentsOf(sampleNetwork()));
  expect(await other.findNetwork('sample')).toBeUndefined();
});

test('a closed database is whole in its one file', async () => {
  const [file, copy] = [newFile(), newFile()];
  const store = await openStore(file);
  const id = await store.saveNetwork(sampleNetwork());
  await store.close();
  writeFileSync(copy, readFileSync(file));
  await using copied = await openStore(copy);
  expect(contentsOf(await copied.loadNetwork(id))).toEqual(contentsOf(sampleNetwork()));
});

// The fixture is never written again. If this fails, the change needs a migration.
test('a database of version 1 opens', async () => {
  const file = newFile();
  const dump = readFileSync(new URL('fixtures/version-1.sql', import.meta.url), 'utf8');
  withDatabase(file, (database) => database.exec(dump));
  await using store = await openStore(file);
  const id = (await store.findNetwork('sample'))!;
  expect(contentsOf(await store.loadNetwork(id))).toEqual(contentsOf(sampleNetwork()));

  const core = async (rules: 'accepted' | 'refused') => [
    ...(await store.loadNetwork(id, { at: 'latest', rules })).switches.get('core')!.rules,
  ];
  expect(await core('accepted')).toEqual([route(2, 2)]);
  expect(await core('refused')).toEqual([route(3, 1)]);

  const fields = await store.loadNetwork((await store.findNetwork('fields'))!);
  const [first, second] = fields.switches.get('s1')!.rules;
  expect(first).toEqual(route(1, 1, 7));
  expect(second.match).toHaveLength(141);
  expect(EVERY_FIELD).toEqual(expect.arrayContaining([...second.match]));

  // Equal values must still get equal text, or this would store them again.
  const parts = () =>
    withDatabase(file, (each) => each.prepare('select * from wedgetail_parts').all());
  const before = parts();
  await store.saveNetwork(sampleNetwork());
  expect(parts()).toEqual(before);
});

test.each<[string, (file: string) => unknown]>([
  ['text', (file) => writeFileSync(file, 'version: 1\n'.repeat(100))],
  ['one byte', (file) => writeFileSync(file, '\n')],
  [
    "another program's database",
    (file) => withDatabase(file, (db) => db.exec('create table t(x)')),
  ],
])('a file that holds %s is refused and left as it is', async (_, make) => {
  const file = newFile();
  make(file);
  const before = readFileSync(file);
  await expect(openStore(file)).rejects.toThrow(InputError);
  await expect(openStore(file)).rejects.toThrow(`${file}: this is not a WedgeTail database`);
  expect(readFileSync(file)).toEqual(before);
});

test('a folder, and a file in no folder, are refused', async () => {
  await expect(openStore(folder)).rejects.toThrow(/not a WedgeTail database/);
  await expect(openStore(join(folder, 'missing/x.db'))).rejects.toThrow(/cannot create.*ENOENT/);
});
