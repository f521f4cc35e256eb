import { describe, expect, test } from '@jest/globals';
import { diffNetworks } from '../../src/hsa/diff/diff.js';
import type { AnalysisOptions } from '../../src/hsa/symbolic/options.js';
import { Random } from '../../src/network/random.js';
import { formatDiff } from '../../src/report/diff-text.js';
import { diffDocument } from '../../src/report/diff.js';
import { diffSchema } from '../../src/report/documents/diff.js';
import { formatPathDocument } from '../../src/report/path.js';
import { trajectoryDocument } from '../../src/report/trajectory.js';
import { networkOf } from '../support/networks.js';
import {
  everyLocalPacket,
  everyPacket,
  randomNetworkFile,
  randomRule,
} from '../support/random-network.js';

async function diff(old: object, now: object, options?: AnalysisOptions) {
  const [before, after] = [await networkOf(old), await networkOf(now)];
  return diffSchema.parse(diffDocument({ before, after }, diffNetworks(before, after, options)));
}

const one = (flows: string[], rest: object = {}) => ({
  switches: { s: { ports: [1, 2, 3], flows, ...rest } },
});

test.each([
  [
    'a prefix split in two',
    ['ip,nw_dst=192.0.2.0/25 actions=output:2', 'ip,nw_dst=192.0.2.128/25 actions=output:2'],
  ],
  [
    'a second table',
    ['ip actions=goto_table:1', 'table=1,ip,nw_dst=192.0.2.0/24 actions=write_actions(output:2)'],
  ],
  ['an explicit drop', ['ip,nw_dst=192.0.2.0/24 actions=output:2', 'priority=0 actions=drop']],
  [
    'a rewrite to the same value',
    [
      'ip,nw_dst=192.0.2.0/24 actions=output:2',
      'priority=40000,ip,nw_dst=192.0.2.1 actions=mod_nw_dst:192.0.2.1,output:2',
    ],
  ],
])('%s changes no way', async (_, flows) => {
  expect(await diff(one(['ip,nw_dst=192.0.2.0/24 actions=output:2']), one(flows))).toMatchObject({
    verdict: 'same',
  });
});

test('routes that move together are one change, with both paths', async () => {
  const routes = (port: number) =>
    one(
      Array.from(
        { length: 8 },
        (_, n) => `in_port=1,ip,nw_dst=192.0.2.${n * 16}/28 actions=output:${port}`,
      ),
    );
  const { changes } = await diff(routes(2), routes(3));
  expect(changes).toMatchObject([
    {
      within: 'ip,nw_dst=192.0.2.0/25',
      from: 's:1',
      before: { ports: ['s:2'], ruleCount: 8 },
      after: { ports: ['s:3'], ruleCount: 8 },
    },
  ]);
  expect(changes[0].after.outcomes.map(formatPathDocument)).toEqual(['s → s:3']);
});

test.each([
  [
    'a rewrite',
    one(['in_port=1 actions=output:2']),
    one(['in_port=1 actions=mod_dl_dst:02:00:00:00:00:01,output:2']),
    'other frames',
  ],
  [
    'the type of a tag',
    one(['in_port=1 actions=push_vlan:0x8100,output:2']),
    one(['in_port=1 actions=push_vlan:0x88a8,output:2']),
    'other frames',
  ],
  [
    'a bucket',
    one(['in_port=1 actions=group:1'], { groups: ['group_id=1,type=select,bucket=output:2'] }),
    one(['in_port=1 actions=group:1'], {
      groups: ['group_id=1,type=select,bucket=output:2,bucket=output:3'],
    }),
    'port 3 instead of port 2',
  ],
  [
    'an edge port',
    one(['actions=output:2']),
    one(['actions=output:2'], { ports: [1, 2, 3, 4] }),
    's:4 is a new edge port',
  ],
])('a change of %s is found', async (_, before, after, summary) => {
  expect((await diff(before, after)).changes).toMatchObject([
    { summary: expect.stringContaining(summary) },
  ]);
});

test('a cable that moves is a change, though no rule is', async () => {
  const switches = {
    a: { ports: [1, 2], flows: ['in_port=1 actions=output:2'] },
    b: { ports: [1, 2] },
  };
  const { changes } = await diff(
    { switches, links: [['a:2', 'b:1']] },
    { switches, links: [['a:2', 'b:2']] },
  );
  expect(changes).toMatchObject([
    { summary: 'a sends packets to port 2, where the cabling has changed' },
  ]);
});

test('a tunnel address that moves to another switch is a change', async () => {
  const node = (host: number, flows: string[] = []) => ({
    ports: {
      1: 'pod',
      2: {
        type: 'geneve',
        address: `192.0.2.${host}`,
        options: { remote_ip: 'flow', key: 'flow' },
      },
    },
    flows,
  });
  const a = node(1, ['in_port=1 actions=set_field:192.0.2.2->tun_dst,output:2']);
  const { changes } = await diff(
    { switches: { a, b: node(2), c: node(3) } },
    { switches: { a, b: node(3), c: node(2) } },
  );
  expect(changes).toMatchObject([{ switch: 'a', from: 'a:1' }]);
});

describe('what a first packet from an edge port does not show', () => {
  test("is found where it enters by LOCAL, as a host's own tunnel packets do", async () => {
    const tunnel = (action: string) => one([`udp,in_port=LOCAL,tp_dst=6081 actions=${action}`]);
    expect(await diff(tunnel('output:1'), tunnel('drop'))).toMatchObject({
      verdict: 'different',
      changes: [{ from: 's:LOCAL', packet: 'udp,tp_dst=6081' }],
    });
  });

  const firewall = [
    'ip actions=ct(table=1)',
    'table=1,in_port=1,ct_state=+trk+new,tcp actions=ct(commit),output:2',
    'table=1,in_port=1,ct_state=+trk+est,tcp actions=output:2',
    'table=1,in_port=2,ct_state=+trk+est,tcp actions=output:1',
  ];
  test.each([
    ['the rule for replies', firewall.toSpliced(3, 1), 'reply'],
    ['the commit', firewall.map((rule) => rule.replace('ct(commit),', '')), 'reply'],
    ['the rule for what follows them', firewall.toSpliced(2, 1), 'established'],
  ])('is found in a conversation, when %s is gone', async (_, flows, step) => {
    expect(await diff(one(firewall), one(flows))).toMatchObject({
      verdict: 'different',
      changes: [{ step, from: 's:1', after: { ports: [] } }],
    });
  });

  test('is no change of way if every rule moves to another zone, but is not the same', async () => {
    const moved = firewall.map((rule) => rule.replace('ct(', 'ct(zone=5,'));
    expect(await diff(one(firewall), one(moved))).toMatchObject({
      verdict: 'inconclusive',
      changes: [],
    });
  });

  test('is found behind NAT, with the group that changed', async () => {
    const service = (backend: string) =>
      one(
        [
          'in_port=1,tcp,nw_dst=203.0.113.80,tp_dst=80 actions=group:1',
          'table=1,ip actions=output:2',
        ],
        {
          groups: [`group_id=1,type=select,bucket=actions=ct(commit,table=1,nat(dst=${backend}))`],
        },
      );
    const document = await diff(service('198.51.100.21:8080'), service('198.51.100.99:22'));
    expect(document.changes).toMatchObject([{ summary: 's sends other frames to port 2' }]);
    expect(formatDiff(document)).toMatch(
      / rule .*group:1.*\n +removed .*\.21:8080.*\n +added .*\.99:22/,
    );
  });

  const failover = (buckets: number[], rate = 100_000) =>
    one(['in_port=1 actions=meter:1,group:1'], {
      groups: [
        `group_id=1,type=ff,${buckets.map((n) => `bucket=watch_port:${n},output:${n}`).join()}`,
      ],
      meters: [`meter=1 pktps bands=type=drop rate=${rate}`],
    });

  test('is found in a backup bucket, with the failure that it needs and the meter beside it', async () => {
    expect(await diff(failover([2, 3]), failover([2], 900_000))).toMatchObject({
      verdict: 'different',
      changes: [
        {
          failed: ['s:2'],
          before: { ports: ['s:3'] },
          after: { ports: [] },
          entries: [{ kind: 'group' }, { kind: 'meter', after: expect.stringContaining('900000') }],
        },
      ],
    });
  });

  test("is not called the same if it is a meter's rate", async () => {
    expect(await diff(failover([2]), failover([2], 5))).toMatchObject({
      verdict: 'inconclusive',
      unjudged: { entries: [{ kind: 'meter', id: 1 }] },
    });
  });

  test('is found behind a backup of another switch, and --fail names it', async () => {
    const network = (action: string) => ({
      switches: {
        ...failover([2, 3]).switches,
        b: { ports: [1, 2], flows: [`in_port=1 actions=${action}`] },
      },
      links: [['s:3', 'b:1']],
    });
    const changes = [{ switch: 'b', from: 's:1', failed: ['s:2'] }];
    for (const options of [{}, { fail: [{ switch: 's', port: 2 }] }, { failures: 1 }]) {
      expect(await diff(network('output:2'), network('drop'), options)).toMatchObject({ changes });
    }
  });
});

test('on random networks a change is found exactly when some packet goes another way', async () => {
  const verdicts = new Set<string>();
  for (let seed = 0; seed < 30; seed++) {
    const random = new Random(seed);
    const old = randomNetworkFile(random);
    const now = structuredClone(old);
    // The oracle tries only one TTL, so the new rule leaves it alone.
    now.switches.b.flows.push(randomRule(random, random.pick([0, 9])).replace(/dec_ttl,?/, ''));
    const ways = async (file: object) =>
      [everyPacket(await networkOf(file)), everyLocalPacket(await networkOf(file))]
        .flat()
        .map(({ way }) => {
          const { hops, exits } = trajectoryDocument(way);
          const sent = [
            ...hops.map((hop) => `${hop.switch}:${hop.inPort} ${hop.frame ?? ''}`),
            ...exits.map(({ port, frame }) => `${port} ${frame}`),
          ];
          return [...sent.sort(), way.repeats.length].join();
        });
    const differs = (await ways(old)).join('\n') !== (await ways(now)).join('\n');
    const { verdict, changes } = await diff(old, now);
    expect({ seed, verdict }).toEqual({ seed, verdict: differs ? 'different' : 'same' });
    for (const { before, after } of changes) expect(after.outcomes).not.toEqual(before.outcomes);
    verdicts.add(verdict);
  }
  expect(verdicts.size).toBe(2);
});
