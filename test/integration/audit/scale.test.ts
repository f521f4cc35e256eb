import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { auditSchema } from '../../../src/report/documents/audit.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { wedgetail } from '../../support/cli.js';
import { chargesOf } from '../../support/drills.js';
import { starFile } from '../../support/networks.js';

const write = scratchFiles();
const hosts = Array.from(
  { length: 200 },
  (_, n) => `priority=32,ip,nw_dst=10.0.3.${n} actions=output:3`,
);
const wide = write('wide.json', starFile({ s2: hosts }));

describe('shards', () => {
  const network = write(
    'star.json',
    starFile({
      s1: [
        'priority=0 actions=controller',
        'priority=30,ip,nw_dst=10.0.1.7 actions=mod_nw_dst:10.0.4.9,2',
      ],
      s3: ['priority=9,ip,nw_dst=10.0.3.5 actions=drop'],
    }),
  );
  const implants = ['--implant=s2:drop,in_port=2', '--implant=s4:replay'];
  const audits: Awaited<ReturnType<typeof auditJson>>['report'][] = [];
  const file = (n: number) => write(`${n}.json`, JSON.stringify(audits[n]));
  const merge = async (...files: string[]) => {
    const { exitCode, stdout, stderr } = await wedgetail([
      'report',
      'merge',
      '--format=json',
      ...files,
    ]);
    return { exitCode, stderr, report: stdout ? auditSchema.parse(JSON.parse(stdout)) : undefined };
  };

  beforeAll(async () => {
    const runs = [
      implants,
      [...implants, '--shard=1/2'],
      [...implants, '--shard=2/2'],
      ['--shard=1/2'],
    ];
    for (const args of runs) audits.push((await auditJson(network, ...args)).report);
  }, 120_000);

  test('merge to the findings and the coverage of one run', async () => {
    const { exitCode, report } = await merge(file(2), file(1));
    const [whole, first] = audits;
    expect(exitCode).toBe(1);
    expect(chargesOf(report!)).toEqual(['s2 drop', 's4 replay']);
    expect(chargesOf(whole)).toEqual(chargesOf(report!));
    const { complete, rules, links, switches, untested } = whole.coverage;
    expect(untested).toHaveLength(1);
    expect(report!.coverage).toMatchObject({ complete, rules, links, switches, untested });
    expect(first.coverage.rules.total).toBeLessThan(rules.total);
  });

  test('are inconclusive when one is missing', async () => {
    const { exitCode, report } = await merge(file(3));
    expect(audits[3].verdict).toBe('clean');
    expect(exitCode).toBe(3);
    expect(report!.gaps).toMatchObject([
      { kind: 'missing-shard', message: 'there is no report of shard 2/2' },
    ]);
    expect(report!.coverage).toMatchObject({ complete: false, rules: { total: 19 } });
    expect(report!.coverage.rules.leftOut).toBeGreaterThan(0);
  });

  test.each<[string, () => string[]]>([
    ['of another audit', () => [file(3), file(2)]],
    ['Give each shard once', () => [file(1), file(1)]],
    ['not the report of a shard', () => [file(1), file(0)]],
    ['not the JSON report', () => [file(1), write('empty.json', '')]],
    [
      'damaged',
      () => [
        write('cut.json', readFileSync(file(1), 'utf8').replace(/"paths":"[^"]+"/, '"paths":"?"')),
      ],
    ],
  ])('are refused: %s', async (words, files) => {
    expect(await merge(...files())).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining(words),
    });
  });
});

test('paths joins every pair of switches, and says what it left out', async () => {
  const { exitCode, report } = await auditJson(wide, '--coverage=paths');
  const { rules } = report.coverage;
  expect(exitCode).toBe(0);
  expect(report.coverage).toMatchObject({
    level: 'paths',
    complete: false,
    paths: { total: 12, exercised: 12 },
  });
  expect(rules.leftOut).toBeGreaterThan(0);
  expect(rules.exercised + rules.leftOut).toBe(216);
});

test('links finds a fault on one port, over patch ports too', async () => {
  const args = ['--coverage=links', '--patch-ports', '--implant=s2:drop,in_port=4'];
  const { charges, report } = await auditJson(wide, ...args);
  expect(charges).toEqual(['s2 drop']);
  expect(report.coverage.links).toEqual({ total: 6, exercised: 6 });
});

describe('a line of patch ports that is longer than the daemon follows in one go', () => {
  const names = Array.from({ length: 40 }, (_, n) => `s${n}`);
  const line = (name: string, extra: Record<string, string[]> = {}) =>
    write(
      name,
      JSON.stringify({
        version: 1,
        switches: Object.fromEntries(
          names.map((each) => [
            each,
            {
              ports: [1, 2],
              flows: [
                'in_port=1 actions=output:2',
                'in_port=2 actions=output:1',
                ...(extra[each] ?? []),
              ],
            },
          ]),
        ),
        links: names.slice(1).map((each, n) => [`${names[n]}:2`, `${each}:1`]),
      }),
    );

  test('is crossed from end to end', async () => {
    const { report } = await auditJson(line('line.json'), '--patch-ports');
    expect([report.verdict, report.coverage.paths]).toEqual(['clean', { total: 2, exercised: 2 }]);
  });

  test('has a loop laid to the switches that make it', async () => {
    const back = (port: number) => [`priority=40000,in_port=${port},udp,tp_dst=7 actions=IN_PORT`];
    const installed = line('looping.json', { s18: back(2), s20: back(1) });
    const { charges } = await auditJson(
      line('line.json'),
      '--patch-ports',
      `--installed=${installed}`,
    );
    expect(charges).toEqual(['s18 misroute', 's20 misroute']);
  });

  test('is refused where the rules use the mark that patch ports carry', async () => {
    const marked = line('marked.json', { s1: ['priority=40000,pkt_mark=1 actions=drop'] });
    const { exitCode, stderr } = await wedgetail(['audit', marked, '--patch-ports']);
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('Leave out --patch-ports')]);
  });
});

test('a lesser coverage does not vouch for tables that are known to differ', async () => {
  const installed = write(
    'installed.json',
    starFile({ s2: [...hosts, 'udp,nw_src=1.2.3.4 actions='] }),
  );
  const { exitCode, report } = await auditJson(
    wide,
    '--coverage=links',
    `--installed=${installed}`,
  );
  expect(exitCode).toBe(3);
  expect(report.gaps).toMatchObject([
    { kind: 'difference', message: expect.stringContaining('--coverage') },
  ]);
});

test('a budget that cuts the scan short is not clean', async () => {
  const { exitCode, report } = await auditJson(wide, '--budget=1ms');
  expect(exitCode).toBe(3);
  expect(report.gaps).toMatchObject([{ kind: 'budget' }]);
  expect(report.coverage).toMatchObject({ complete: false, rules: { missed: 0, leftOut: 216 } });
});

test.each(['--shard=0/4', '--shard=5/4', '--budget=soon', '--budget=0s', '--coverage=all'])(
  '%s is bad usage',
  async (flag) => expect((await wedgetail(['audit', wide, flag])).exitCode).toBe(2),
);
