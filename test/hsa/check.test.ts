import { describe, expect, test } from '@jest/globals';
import { parseNetwork } from '../../src/formats/network-file.js';
import { checkNetwork } from '../../src/hsa/check/check.js';
import { DEFAULT_LIMITS, type Limits } from '../../src/hsa/symbolic/limits.js';
import type { AnalysisOptions } from '../../src/hsa/symbolic/options.js';
import { Random } from '../../src/network/random.js';
import { formatCheck } from '../../src/report/check-text.js';
import { checkDocument } from '../../src/report/check.js';
import { checkSchema } from '../../src/report/documents/check.js';
import { formatPathDocument } from '../../src/report/path.js';
import { networkOf } from '../support/networks.js';
import { everyPacket, randomNetworkFile } from '../support/random-network.js';

async function check(file: object, options?: AnalysisOptions) {
  const { network, notes } = await parseNetwork(JSON.stringify(file));
  const document = checkSchema.parse(checkDocument(network, checkNetwork(network, notes, options)));
  const problems = document.problems.map((problem) => ({
    ...problem,
    paths: problem.outcomes.map(formatPathDocument),
    rules: problem.rules.map(({ rule }) => rule),
  }));
  return { ...document, problems, text: formatCheck(document) };
}

const one = (flows: string[], rest: object = {}) => ({
  switches: { s: { ports: [1, 2, 3], flows, ...rest } },
});

const pair = (a: string[], b: string[]) => ({
  switches: { a: { ports: [1, 2, 3], flows: a }, b: { ports: [1, 2, 3], flows: b } },
  links: [['a:2', 'b:2']],
});

describe('loops', () => {
  test.each([
    ['as it is', ''],
    ['that its TTL ends', 'dec_ttl,'],
    ['that adds a tag each time', 'push_vlan:0x8100,'],
    ['that swaps addresses', 'push:eth_src[],push:eth_dst[],pop:eth_src[],pop:eth_dst[],'],
  ])('a packet that goes round %s is one loop', async (_, rewrite) => {
    const { verdict, problems } = await check(
      pair(
        [
          `priority=2,in_port=2 actions=${rewrite}IN_PORT`,
          'priority=1,in_port=1,ip,nw_dst=192.0.2.7 actions=output:2',
        ],
        ['in_port=2 actions=IN_PORT'],
      ),
    );
    expect(verdict).toBe('faults');
    expect(problems).toMatchObject([{ kind: 'loop', from: 'a:1', packet: 'ip,nw_dst=192.0.2.7' }]);
    expect(problems[0].paths[0]).toContain('(stopped)');
  });

  test('a packet that passes a port twice, changed, does not loop', async () => {
    const { verdict } = await check(
      pair(
        [
          'in_port=1,tcp actions=mod_tp_dst:1,output:2',
          'in_port=2,tcp actions=mod_tp_dst:2,IN_PORT',
        ],
        ['in_port=2,tcp,tp_dst=1 actions=IN_PORT', 'in_port=2,tcp,tp_dst=2 actions=output:1'],
      ),
    );
    expect(verdict).toBe('clean');
  });

  const bouncing = (...entries: string[]) =>
    pair([...entries, 'in_port=2 actions=IN_PORT'], ['in_port=2 actions=IN_PORT']);

  test('a loop lists every range that takes it', async () => {
    const ranges = ['192.0.2.0/25', '192.0.2.128/25', '198.51.100.7', '203.0.113.64/26'];
    const { problems } = await check(
      bouncing(...ranges.map((range) => `in_port=1,ip,nw_dst=${range} actions=dec_ttl,output:2`)),
    );
    expect(problems.map(({ packets }) => packets)).toEqual([
      ['ip,nw_dst=192.0.2.0/24', 'ip,nw_dst=198.51.100.7', 'ip,nw_dst=203.0.113.64/26'],
    ]);
  });

  test('one from LOCAL is an error, or a warning if no rule names that port', async () => {
    const named = await check(bouncing('in_port=LOCAL,arp actions=output:2'));
    expect(named).toMatchObject({ verdict: 'faults', problems: [{ from: 'a:LOCAL' }] });
    const idle = await check(
      bouncing('in_port=1 actions=drop', 'in_port=3 actions=drop', 'priority=0 actions=output:2'),
    );
    expect(idle).toMatchObject({
      verdict: 'clean',
      problems: [{ kind: 'loop', severity: 'warning', from: 'a:LOCAL' }],
    });
  });

  test('one that only replies take is found', async () => {
    const { problems } = await check(
      bouncing(
        'in_port=1,udp actions=ct(commit),output:3',
        'in_port=3,udp actions=ct(table=1)',
        'table=1,ct_state=+rpl actions=output:2',
      ),
    );
    expect(problems).toContainEqual(
      expect.objectContaining({ kind: 'loop', step: 'reply', from: 'a:1' }),
    );
  });

  test.each(['FLOOD', 'NORMAL'])(
    'a mesh of %s is one loop, with a short trajectory',
    async (action) => {
      const names = [0, 1, 2, 3, 4];
      const switches = names.map(
        (n) => [`s${n}`, { ports: [1, 2, 3, 4, 5, 9], flows: [`actions=${action}`] }] as const,
      );
      const links = names.flatMap((a) =>
        names.slice(a + 1).map((b) => [`s${a}:${b + 1}`, `s${b}:${a + 1}`]),
      );
      const { problems } = await check({ switches: Object.fromEntries(switches), links });
      expect(problems.map(({ kind }) => kind)).toEqual(['loop']);
      expect(problems[0].outcomes[0].hops.length).toBeLessThan(500);
    },
  );

  test.each([
    [
      'inconclusive',
      ['in_port=1 actions=controller(pause),resubmit(,1)', 'table=1,reg0=1 actions=output:2'],
    ],
    [
      'clean',
      ['in_port=1 actions=controller(pause),resubmit(,1)', 'table=1,reg0=1 actions=output:3'],
    ],
    ['inconclusive', ['in_port=1 actions=group:7']],
    ['inconclusive', ['in_port=1 actions=encap(nsh),output:3']],
  ])('what is not predicted leaves it %s: %j', async (verdict, flows) => {
    expect((await check(bouncing(...flows))).verdict).toBe(verdict);
  });

  test('one behind a backup is found with its failure, on request', async () => {
    const file = bouncing('in_port=1 actions=group:1');
    const groups = ['group_id=1,type=ff,bucket=watch_port:3,output:3,bucket=watch_port:2,output:2'];
    Object.assign(file.switches.a, { groups });
    expect(await check(file)).toMatchObject({ verdict: 'clean', problems: [] });
    for (const options of [{ failures: 1 }, { fail: [{ switch: 'a', port: 3 }] }]) {
      expect((await check(file, options)).problems).toMatchObject([
        { kind: 'loop', failed: ['a:3'], summary: expect.stringMatching(/with a:3 down$/) },
      ]);
    }
  });

  test('tables that resubmit to each other are a loop', async () => {
    const { problems } = await check(
      one(['arp actions=resubmit(,1)', 'table=1 actions=resubmit(,0)']),
    );
    expect(problems).toMatchObject([
      { kind: 'loop', cause: 'resubmit', packet: 'arp', ruleCount: 2 },
    ]);
  });
});

describe('black holes', () => {
  const forward = ['ip,nw_dst=192.0.2.0/24 actions=output:2'];

  test('a packet that one switch sends and the next has no rule for is lost', async () => {
    const { verdict, problems } = await check(
      pair(forward, ['ip,nw_dst=192.0.2.0/25 actions=output:1']),
    );
    expect(verdict).toBe('clean');
    expect(problems).toMatchObject([
      { kind: 'black-hole', cause: 'table-miss', paths: ['a → b ✗'] },
    ]);
  });

  test('an explicit drop is none, nor is a miss on the way in, nor a spare copy', async () => {
    expect((await check(pair(forward, ['actions=drop']))).problems).toEqual([]);
    expect((await check(pair(['in_port=1 actions=output:2,output:3'], []))).problems).toEqual([]);
  });

  test.each([
    ['dead-port', one(['ip actions=output:2'], { ports: { 1: 'up', 2: { down: true } } })],
    [
      'dead-group',
      one(['ip actions=group:1'], {
        groups: ['group_id=1,type=ff,bucket=watch_port:2,output:2'],
        ports: { 1: 'up', 2: { down: true } },
      }),
    ],
    ['ingress-port', pair(forward, ['ip actions=output:2'])],
  ])('%s names its rule', async (cause, file) => {
    const { problems } = await check(file);
    expect(problems).toContainEqual(
      expect.objectContaining({ kind: 'black-hole', cause, ruleCount: 1 }),
    );
  });
});

describe('dead rules', () => {
  test('one that two higher rules shadow together is dead', async () => {
    const { problems } = await check(
      one([
        'priority=2,ip,nw_dst=192.0.2.0/25 actions=drop',
        'priority=2,ip,nw_dst=192.0.2.128/25 actions=drop',
        'priority=1,ip,nw_dst=192.0.2.0/24 actions=output:1',
      ]),
    );
    expect(problems).toMatchObject([
      { kind: 'dead-rule', cause: 'shadowed', ruleCount: 2, paths: ['s ✗'] },
    ]);
    expect(problems[0].rules[0]).toContain('192.0.2.0/24');
  });

  test('one for a register value that nothing loads is dead', async () => {
    const { problems } = await check(
      one([
        'actions=load:1->reg0,goto_table:1',
        'table=1,reg0=1 actions=drop',
        'table=1,reg0=2 actions=drop',
      ]),
    );
    expect(problems).toMatchObject([
      { kind: 'dead-rule', cause: 'unreachable', packet: 'reg0=0x2' },
    ]);
  });

  test.each([
    ['two tags', 'dl_type=0x8100 actions=drop'],
    ['IP protocol 0', 'ip,nw_proto=0 actions=drop'],
    ["the controller's packets", 'in_port=CONTROLLER actions=output:1'],
    ['a port that is down', 'in_port=2 actions=output:1'],
    ['a mark from the host', 'pkt_mark=1 actions=output:1'],
    ['traffic that its counters show', 'table=9, n_packets=25, n_bytes=2500, ip actions=output:1'],
  ])('one for %s is alive', async (_, flow) => {
    const { problems } = await check(one([flow], { ports: { 1: 'up', 2: { down: true } } }));
    expect(problems.filter(({ kind }) => kind === 'dead-rule')).toEqual([]);
  });

  test('one that only the answer to a request of OVN leads to is alive', async () => {
    const resubmitTo37 = 'ff.ff.00.10.00.00.23.20.00.0e.ff.f8.25.00.00.00';
    const { problems } = await check(
      one([
        `ip actions=load:5->reg0,controller(userdata=00.00.00.00.00.00.00.00.${resubmitTo37})`,
        'table=37,arp,reg0=5 actions=output:1',
        'table=37,arp,reg0=6 actions=output:1',
      ]),
    );
    expect(problems).toMatchObject([{ kind: 'dead-rule', packet: 'arp,reg0=0x6', unmet: 'reg0' }]);
  });

  test('many are summed up by cause and table', async () => {
    const rules = (table: number, count: number) =>
      Array.from({ length: count }, (_, n) => `table=${table},metadata=${n + 1} actions=drop`);
    const { text } = await check(
      one([
        'actions=resubmit(,1),resubmit(,2),1',
        ...rules(1, 30),
        ...rules(2, 20),
        ...rules(9, 5),
      ]),
    );
    expect(text.split('\n').filter((line) => /^ +\d/.test(line))).toEqual([
      '  50        no packet comes with that metadata: tables 1 (30), 2 (20)',
      '  5         no packet comes to the table: table 9 (5)',
    ]);
  });

  test('those for later packets, learned state and LOCAL are alive', async () => {
    const { problems } = await check(
      one([
        'priority=3,in_port=LOCAL actions=output:1',
        'priority=2,ip actions=ct(table=1)',
        'priority=1 actions=learn(table=5,eth_dst=eth_src,load:1->reg0),resubmit(,5),resubmit(,6)',
        'table=1,priority=1,ct_state=+trk+est actions=output:2',
        'table=1,priority=0 actions=drop',
        'table=6,priority=1,reg0=1 actions=output:2',
        'table=6,priority=0 actions=drop',
      ]),
    );
    expect(problems).toEqual([]);
  });
});

test('an overlap of equal priority is ambiguous only if the actions differ and a packet gets there', async () => {
  const overlap = (action: string, ...more: string[]) =>
    check(
      one([
        'priority=5,ip,nw_src=192.0.2.1 actions=output:2',
        `priority=5,ip,nw_dst=192.0.2.2 actions=${action}`,
        ...more,
      ]),
    );
  expect((await overlap('output:3')).problems).toMatchObject([
    {
      kind: 'ambiguous-overlap',
      packet: 'ip,nw_src=192.0.2.1,nw_dst=192.0.2.2',
      paths: ['s → s:2', 's → s:3'],
    },
  ]);
  expect((await overlap('output:2')).problems).toEqual([]);
  expect(
    (await overlap('output:3', 'priority=6,ip,nw_src=192.0.2.1,nw_dst=192.0.2.2 actions=drop'))
      .problems,
  ).toEqual([]);
});

test('a rewrite that is never sent is a warning, in a rule and in a bucket, but not in a subroutine', async () => {
  const flows = [
    'ip,nw_dst=192.0.2.0/24 actions=group:1',
    'ip,nw_dst=198.51.100.0/24 actions=mod_dl_dst:02:00:00:00:00:09',
    'arp actions=resubmit(,1),output:2',
    'table=1 actions=mod_dl_dst:02:00:00:00:00:09',
  ];
  const groups = [
    'group_id=1,type=all,bucket=actions=mod_dl_dst:02:00:00:00:00:09,bucket=actions=dec_ttl',
  ];
  expect((await check(one(flows, { groups }))).problems).toMatchObject([
    { kind: 'never-sent', rules: [flows[1]] },
    { kind: 'never-sent', rules: [flows[0]], group: expect.stringContaining('dec_ttl') },
  ]);
});

test('registers that nothing reads do not multiply the ways', async () => {
  const flows = Array.from({ length: 20 }, (_, n) => [
    `table=${n},priority=1,ip,nw_src=0.0.0.0/${[24, 16, 8, 0].map((shift) => ((1 << n) >> shift) & 255).join('.')} actions=load:1->reg0[${n}],resubmit(,${n + 1})`,
    `table=${n},priority=0 actions=resubmit(,${n + 1})`,
  ]).flat();
  expect(await check(one([...flows, 'table=20 actions=output:2']))).toMatchObject({
    verdict: 'clean',
    problems: [],
  });
});

describe('connections', () => {
  const service = [
    'in_port=1,tcp,nw_dst=203.0.113.80,tp_dst=80 actions=ct(commit,table=1,nat(dst=198.51.100.21-198.51.100.22:8080))',
    'table=1,ip,nw_dst=198.51.100.0/24 actions=output:2',
    'in_port=2,ip actions=ct(table=2,nat)',
    'table=2,ct_state=+est+rpl actions=output:1',
    ...[1, 2].map((table) => `table=${table},priority=0 actions=drop`),
  ];
  const claim = { from: 's:1', packet: 'tcp,nw_dst=203.0.113.80,tp_dst=80', connects: 's:2' };
  const judged = (flows: string[]) => check({ ...one(flows), expect: [claim] });

  test('a handshake through NAT is proved', async () => {
    expect(await judged(service)).toMatchObject({
      verdict: 'clean',
      expectations: [{ result: 'holds' }],
      problems: [],
    });
  });

  test.each([
    ['a backend is out of reach', ['198.51.100.0/24', '198.51.100.21'], undefined],
    ['replies are dropped', ['+est+rpl', '+new'], 'reply'],
    ['replies keep the address of the backend', ['ct(table=2,nat)', 'ct(table=2)'], 'reply'],
    ['replies are looked up in another zone', ['ct(table=2,', 'ct(zone=1,table=2,'], 'reply'],
    ['only new packets pass', ['table=1,ip', 'table=1,ct_state=+new,ip'], 'established'],
  ])('it fails if %s', async (_, [old, now], step) => {
    const { problems } = await judged(service.map((flow) => flow.replace(old, now)));
    const failed = problems.filter(({ kind }) => kind === 'failed-expectation');
    expect(failed.map((problem) => problem.step)).toEqual([step]);
    expect(problems.some(({ kind }) => kind === 'no-reply')).toBe(step === 'reply');
  });
});

test.each([
  ['multipath(eth_src,0,modulo_n,2,0,reg0[0..1]),resubmit(,1)', 'holds'],
  ['multipath(eth_src,0,modulo_n,3,0,reg0[0..1]),resubmit(,1)', 'fails'],
  ['bundle(eth_src,0,active_backup,ofport,members:2,3)', 'holds'],
  ['bundle(eth_src,0,hrw,ofport,members:2,3)', 'fails'],
])('every way of %s is followed', async (actions, result) => {
  const file = one([`actions=${actions}`, 'table=1,reg0=0/2 actions=output:2']);
  const { expectations } = await check({ ...file, expect: [{ from: 's:1', reaches: 's:2' }] });
  expect(expectations[0].result).toBe(result);
});

test('a missing prerequisite comes with a packet that the rule was not meant for', async () => {
  const { problems } = await check(one(['in_port=1,nw_dst=192.0.2.1 actions=output:2']));
  expect(problems).toMatchObject([{ kind: 'missing-prerequisite', paths: ['s → s:2'] }]);
  expect(problems[0].packet).toMatch(/^(arp|ipv6)/);
});

describe('expectations', () => {
  const result = async (file: object, expectation: object, limits?: Limits) => {
    const { verdict, expectations, problems } = await check(
      { ...file, expect: [expectation] },
      { limits },
    );
    return {
      verdict,
      result: expectations[0].result,
      problem: problems.find((each) => each.expectation === 0),
    };
  };
  const routed = pair(
    ['ip actions=dec_ttl,output:2'],
    [
      'priority=2,tcp,nw_src=192.0.2.9,tp_dst=22 actions=output:3',
      'priority=1,ip actions=output:1',
    ],
  );

  test('one packet in the whole space breaks a claim', async () => {
    expect(await result(routed, { from: 'a:1', packet: 'ip', reaches: 'b:1' })).toMatchObject({
      verdict: 'faults',
      problem: {
        packet: expect.stringMatching(/^tcp,nw_src=192.0.2.9,.*tp_dst=22$/),
        paths: ['a → b → b:3'],
      },
    });
  });

  test.each([
    ['holds', { packet: 'udp', reaches: 'b:1' }],
    ['holds', { packet: 'ip', reaches: 'b' }],
    ['fails', { packet: 'ip,nw_ttl=1', reaches: 'b' }],
    ['holds', { packet: 'udp', never_reaches: 'b:3' }],
    ['fails', { never_reaches: 'b:3' }],
    ['holds', { passes_through: 'b' }],
    ['holds', { passes_through: 'a:2' }],
    ['fails', { passes_through: 'b:1' }],
    ['fails', { packet: 'arp', passes_through: 'b' }],
    ['undecided', { packet: 'in_port=3', reaches: 'b' }],
  ])('%s: %j', async (expected, claim) => {
    expect((await result(routed, { from: 'a:1', ...claim })).result).toBe(expected);
  });

  test('a select group reaches a target only if every bucket does', async () => {
    const file = one(['actions=group:1'], {
      groups: ['group_id=1,type=select,bucket=output:2,bucket=output:3'],
    });
    expect((await result(file, { from: 's:1', reaches: 's:2' })).result).toBe('fails');
    expect((await result(file, { from: 's:1', reaches: 's' })).result).toBe('holds');
  });

  test.each([
    ['NORMAL', one(['actions=NORMAL']), { packet: 'dl_dst=02:00:00:00:00:01', reaches: 's:2' }],
    [
      'NAT to a wide range',
      one([
        'ip actions=ct(commit,table=1,nat(dst=192.0.2.1-192.0.2.200))',
        'table=1,ip,nw_dst=192.0.2.9 actions=output:2',
      ]),
      { packet: 'udp,tp_src=9,tp_dst=9', never_reaches: 's:2' },
    ],
  ])('what %s decides is not claimed to be proved', async (_, file, claim) => {
    expect(await result(file, { from: 's:1', ...claim })).toMatchObject({
      verdict: 'inconclusive',
      result: 'undecided',
    });
  });

  test('a limit leaves a claim undecided, not broken or proved', async () => {
    const limits = { ...DEFAULT_LIMITS, arrivals: 1 };
    for (const claim of [{ reaches: 'b' }, { never_reaches: 'b' }]) {
      expect(await result(routed, { from: 'a:1', packet: 'udp', ...claim }, limits)).toMatchObject({
        verdict: 'inconclusive',
        result: 'undecided',
      });
    }
  });

  test('on random networks the verdicts are those of trying every packet', async () => {
    const seen = new Set<string>();
    for (let seed = 0; seed < 30; seed++) {
      const file = randomNetworkFile(new Random(seed));
      const packets = everyPacket(await networkOf(file));
      const from = packets.filter(({ arrival }) => arrival.switch === 'a');
      const leaves = from.map(({ way }) => way.exits.some(({ port }) => port.switch === 'c'));
      const claim = { from: 'a', packet: 'udp,nw_dst=192.0.2.0/30,nw_frag=no' };
      const document = await check({
        ...file,
        expect: [
          { ...claim, reaches: 'c' },
          { ...claim, never_reaches: 'c' },
        ],
      });
      const results = document.expectations.map((each) => each.result === 'holds');
      const loops = document.problems.some(
        ({ kind, severity }) => kind === 'loop' && severity === 'error',
      );
      expect({ seed, results, loops }).toEqual({
        seed,
        results: [leaves.every(Boolean), !leaves.some(Boolean)],
        loops: packets.some((packet) => packet.loops),
      });
      seen.add(results.join());
    }
    expect(seen.size).toBeGreaterThan(1);
  });
});

test('a network that no packet can enter is not called clean', async () => {
  const closed = { switches: { a: { ports: [1] }, b: { ports: [1] } }, links: [['a:1', 'b:1']] };
  expect((await check(closed)).verdict).toBe('inconclusive');
});
