import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { InputError } from '../../src/network/errors.js';
import type { Network } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import { NO_OPTIONS, type Rule } from '../../src/network/rule.js';
import type { Change } from '../../src/store/change.js';
import type { LoadOptions } from '../../src/store/load.js';
import { type Store, openStore } from '../../src/store/store.js';
import { EVERY_FIELD, contentsOf, networkOf, portsOf, route, sampleNetwork } from './sample.js';

/** An empty database, and a way to look into it that bypasses the store. */
export interface TestDatabase {
  readonly url: string;
  readonly query: (statement: string) => Promise<unknown>;
}

const second = (count: number) => new Date(Date.UTC(2030, 0, 1, 0, 0, count));
const single = (rules: Rule[]) => networkOf('net', [{ name: 's1', rules }]);
const end = (name: string, port: number) => ({ switch: name, port });

/** What a store must do on either kind of database. */
export function describeStore(kind: string, createDatabase: () => Promise<TestDatabase>) {
  describe(`a store in ${kind}`, () => {
    let database: TestDatabase;
    let store: Store;

    beforeEach(async () => {
      database = await createDatabase();
      store = await openStore(database.url);
    });
    afterEach(() => store.close());

    const count = async (table: string) => {
      const rows = await database.query(`select count(*) as n from wedgetail_${table}`);
      return (rows as { n: number }[])[0].n;
    };
    const expectLoaded = async (id: number, network: Network, options?: LoadOptions) =>
      expect(contentsOf(await store.loadNetwork(id, options))).toEqual(contentsOf(network));
    const put = (at: number, rule: Rule, refused?: boolean): Change => ({
      type: 'put-rule',
      switch: 's1',
      at: second(at),
      rule,
      refused,
    });

    test('gives back all that was saved', async () => {
      const wide = single([{ ...route(1, 1), match: EVERY_FIELD }]);
      for (const network of [sampleNetwork(), wide, networkOf('empty', [])]) {
        await expectLoaded(await store.saveNetwork(network), network);
      }
    });

    test('tells apart names that a collation would not', async () => {
      const names = [
        's',
        'S',
        's ',
        'ś',
        '🦅',
        '🦆',
        "'; drop table x; -- \\?",
        'a\0b',
        '\ud800',
        '',
      ];
      const sketches = names.map((name, n) => ({ name, rules: [route(n, n + 1)] }));
      const ids = [];
      for (const name of [...names, 'x'.repeat(70_000)]) {
        const network = networkOf(name, sketches);
        ids.push(await store.saveNetwork(network));
        await expectLoaded(ids.at(-1)!, network);
      }
      const found = await Promise.all(names.map((name) => store.findNetwork(name)));
      expect(found).toEqual(ids.slice(0, -1));
      expect(await store.findNetwork('never saved')).toBeUndefined();
    });

    test('records only what changed, though lines and order move', async () => {
      await store.saveNetwork(single([route(1, 1, 1), route(2, 1, 2), route(3, 1, 3)]));
      const moved = single([route(4, 1, 1), route(3, 1, 5), route(1, 1, 6), route(2, 2, 7)]);
      await expectLoaded(await store.saveNetwork(moved), moved);
      const elements = await count('elements');
      await store.saveNetwork(moved);
      expect(await count('rules')).toBe(5);
      expect(await count('rules where removed_in is not null')).toBe(1);
      expect(await count('elements')).toBe(elements);
      expect(await count('parts')).toBe(4 + 2 + 1);
    });

    test('keeps each of a series of random saves, by id and by time', async () => {
      const random = new Random(1);
      const some = <T>(items: T[]) => random.shuffled(items).slice(random.below(items.length + 1));
      const saved = [];
      for (let n = 0; n < 25; n++) {
        const sketches = some(['a', 'b', 'c']).map((name) => ({
          name,
          ports: portsOf(...some([1, 2, 3])),
          rules: some([1, 2, 3, 4, 5, 6]).map((host) =>
            route(host, 1 + random.below(2), random.below(4) || undefined),
          ),
        }));
        const links = some([1, 2, 3]).map((port) => [end('a', port), end('b', port)] as const);
        const network = networkOf('net', sketches, { links });
        saved.push({ network, id: await store.saveNetwork(network, { at: second(2 * n) }) });
      }
      for (const [n, { network, id }] of saved.entries()) {
        await expectLoaded(id, network);
        await expectLoaded(saved[0].id, network, { at: second(2 * n + 1) });
      }
      await expect(store.loadNetwork(saved[0].id, { at: second(-1) })).rejects.toThrow(/later/);
      await expect(store.loadNetwork(9999)).rejects.toThrow(InputError);
    });

    test('holds more rules than one statement does', async () => {
      const rules = Array.from({ length: 4500 }, (_, n) => route(n, 1, n + 1));
      await store.saveNetwork(single(rules));
      const fewer = single(rules.slice(2100).reverse());
      await expectLoaded(await store.saveNetwork(fewer), fewer);
      expect(await count('rules')).toBe(4500);
    });

    test('holds rules that have nothing in common', async () => {
      const random = new Random(3);
      for (const size of [1, 2, 5, 40, 300]) {
        const rules = Array.from({ length: size }, (_, n) => ({
          ...route(n, 1 + random.below(size), 1 + random.below(2 ** 20)),
          table: random.below(255),
          priority: random.below(2 ** 16),
          options: { ...NO_OPTIONS, cookie: random.bits(7) },
        }));
        await expectLoaded(await store.saveNetwork(single(rules)), single(rules));
      }
    });

    test('serves writers that open a new database and save one name side by side', async () => {
      const { url } = await createDatabase();
      const writers = [1, 2, 3, 4].map(async (port) => {
        await using own = await openStore(url);
        const network = single([route(0, port), route(port, 1)]);
        const id = await own.saveNetwork(network);
        await own.saveNetwork(single([]));
        expect(contentsOf(await own.loadNetwork(id))).toEqual(contentsOf(network));
      });
      await Promise.all(writers);
    });

    test('lets a long save finish while others wait for it', async () => {
      const waiters = await Promise.all([1, 2, 3].map(() => openStore(database.url)));
      const sketches = Array.from({ length: 100 }, (_, n) => ({ name: `s${n}` }));
      let waiting: Promise<number[]> | undefined;
      const onProgress = () =>
        void (waiting ??= Promise.all(waiters.map((each) => each.saveNetwork(single([])))));
      const first = await store.saveNetwork(networkOf('net', sketches), { onProgress });
      expect(Math.min(...(await waiting!))).toBeGreaterThan(first);
      await Promise.all(waiters.map((each) => each.close()));
    });

    test('stores nothing of a save that is aborted', async () => {
      const abort = new AbortController();
      const onProgress = ({ done }: { done?: number }) => done && abort.abort(new Error('stop'));
      const saving = store.saveNetwork(sampleNetwork(), { signal: abort.signal, onProgress });
      await expect(saving).rejects.toThrow('stop');
      expect([await count('rules'), await count('revisions')]).toEqual([0, 0]);
    });

    test('follows random rule changes, in batches of any size', async () => {
      const random = new Random(2);
      const id = await store.saveNetwork(single([]), { at: second(0) });
      const table = new Map<number, Rule>();
      const moments: Rule[][] = [];
      let batch: Change[] = [];
      for (let at = 1; at <= 60; at++) {
        const [host, port] = [random.below(5), random.below(3)];
        const rule = route(host, port);
        if (port === 0) batch.push({ type: 'remove-rule', switch: 's1', rule, at: second(at) });
        else batch.push(put(at, rule));
        const old = table.get(host)?.actions[0];
        if (old?.type === 'output' && old.port !== port) table.delete(host);
        if (port !== 0) table.set(host, rule);
        moments.push([...table.values()]);
        if (at < 60 && random.below(6) > 0) continue;
        await expectLoaded(await store.applyChanges(id, batch), single([...table.values()]));
        batch = [];
      }
      for (const [n, rules] of moments.entries()) {
        await expectLoaded(id, single(rules), { at: second(n + 1) });
      }
    });

    test('keeps a refused rule in the intent, and the rule that it failed to replace', async () => {
      const id = await store.saveNetwork(single([route(1, 1), route(2, 1)]), { at: second(0) });
      const refused = await store.applyChanges(id, [put(1, route(1, 2), true)]);
      await expectLoaded(refused, single([route(2, 1), route(1, 2)]));
      await expectLoaded(refused, single([route(1, 1), route(2, 1)]), { rules: 'accepted' });
      await expectLoaded(refused, single([route(1, 2)]), { rules: 'refused' });
      const accepted = await store.applyChanges(id, [put(2, route(1, 2))]);
      await expectLoaded(accepted, single([route(2, 1), route(1, 2)]), { rules: 'accepted' });
      await expectLoaded(accepted, single([]), { rules: 'refused' });
    });

    test('changes switches, ports, links, groups and meters', async () => {
      const s1 = { name: 's1', ports: portsOf(1, 2), rules: [route(1, 1)] };
      const id = await store.saveNetwork(networkOf('net', [s1]), { at: second(0) });
      const at = second(1);
      const group = { id: 1, type: 'all', buckets: [] } as const;
      const meter = { id: 1, unit: 'kbps', burst: false, stats: false, bands: [] } as const;
      const link = [end('s1', 2), end('s2', 1)] as const;
      const grown = await store.applyChanges(id, [
        { at, type: 'put-switch', settings: { name: 's2', dialect: 'ovs', dpid: 2n } },
        { at, type: 'put-port', switch: 's2', port: portsOf(1).get(1)! },
        { at, type: 'put-link', link: [end('s1', 1), end('s2', 1)] },
        { at, type: 'put-link', link },
        { at, type: 'put-link', link: [link[1], link[0]] },
        { at, type: 'put-group', switch: 's2', group: { ...group, type: 'ff' } },
        { at, type: 'put-group', switch: 's2', group },
        { at, type: 'put-meter', switch: 's2', meter },
        { at, type: 'put-rule', switch: 's2', rule: route(2, 1) },
      ]);
      const bare = { name: 's2', dpid: 2n, ports: portsOf(1), rules: [route(2, 1)] };
      const s2 = { ...bare, groups: new Map([[1, group]]), meters: new Map([[1, meter]]) };
      const whole = networkOf('net', [s1, s2], { links: [link] });
      await expectLoaded(grown, whole);

      const expectAfter = async (changes: Change[], network: Network) => {
        await store.saveNetwork(whole, { at });
        await expectLoaded(await store.applyChanges(id, changes), network);
      };
      await expectAfter(
        [
          { at, type: 'remove-group', switch: 's2', id: 1 },
          { at, type: 'remove-meter', switch: 's2', id: 1 },
          { at, type: 'remove-link', switch: 's2', port: 1 },
        ],
        networkOf('net', [s1, bare]),
      );
      await expectAfter(
        [{ at, type: 'remove-port', switch: 's1', port: 2 }],
        networkOf('net', [{ ...s1, ports: portsOf(1) }, s2]),
      );
      await expectAfter(
        [
          { at, type: 'remove-switch', switch: 's2' },
          { at, type: 'put-switch', settings: { name: 's2', dialect: 'ovs' } },
        ],
        networkOf('net', [s1, { name: 's2' }]),
      );
    });

    test('applies no change of a batch in which one is wrong', async () => {
      const id = await store.saveNetwork(single([]));
      const at = second(1);
      for (const wrong of [
        { ...put(1, route(1, 1)), switch: 'S1' },
        { at, type: 'put-link', link: [end('s1', 1), end('s1', 2)] },
        { ...put(1, route(1, 1)), at: new Date(NaN) },
      ] as Change[]) {
        await expect(store.applyChanges(id, [put(1, route(2, 1)), wrong])).rejects.toThrow(
          InputError,
        );
      }
      await expectLoaded(id, single([]), { at: 'latest' });
    });

    test('prunes what only earlier moments need', async () => {
      const id = await store.saveNetwork(single([route(1, 1), route(2, 1)]), { at: second(0) });
      await store.applyChanges(
        id,
        [2, 3, 4, 5].map((n) => put(n, route(1, n))),
      );
      await store.prune(second(4));
      await store.prune(second(0));
      await expectLoaded(id, single([route(2, 1), route(1, 4)]), { at: second(4) });
      await expect(store.loadNetwork(id, { at: second(3) })).rejects.toThrow(/pruned/);
      await expect(store.loadNetwork(id)).rejects.toThrow(/pruned/);
      expect([await count('rules'), await count('revisions')]).toEqual([3, 3]);
      expect(await count("parts where kind = 'actions'")).toBe(3);
      const latest = await store.applyChanges(id, [put(6, route(1, 2))]);
      await expectLoaded(latest, single([route(2, 1), route(1, 2)]));
    });

    test('refuses the database of a newer release', async () => {
      await database.query('insert into wedgetail_migrations values (99, 0)');
      const opening = openStore(database.url);
      await expect(opening).rejects.toThrow(InputError);
      await expect(opening).rejects.toThrow(/version 99, from a newer WedgeTail/);
    });
  });
}
