import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { parseXml } from '../../../src/formats/xml-text.js';
import { buildFrame } from '../../../src/packet/build.js';
import { readPcap, writePcapng } from '../../../src/packet/pcap.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { wedgetail } from '../../support/cli.js';
import { starFile } from '../../support/networks.js';

const write = scratchFiles();
const star = write('star.json', starFile());

test('an honest network is clean, with every rule and link covered', async () => {
  const { exitCode, report } = await auditJson(star);
  expect(exitCode).toBe(0);
  expect(report).toMatchObject({
    verdict: 'clean',
    subject: 'shadow',
    witnesses: expect.arrayContaining(['flow-stats']),
    findings: [],
    gaps: [],
  });
  expect(report.coverage).toMatchObject({
    complete: true,
    rules: { total: 16, exercised: 16, distinguished: 16 },
    links: { total: 6, exercised: 6 },
  });
});

test('a finding shows both ways, the rule and its frames, and a seed repeats it', async () => {
  const pcap = write('frames.pcapng', '');
  const [first, second] = await Promise.all([
    auditJson(star, '--implant=s2:drop,in_port=2', `--pcap=${pcap}`),
    auditJson(star, '--implant=s2:drop,in_port=2'),
  ]);
  expect(first).toMatchObject({
    exitCode: 1,
    charges: ['s2 drop'],
    stderr: 'Confirmed: s2 drops packets',
  });
  const [evidence] = first.report.findings[0].evidence;
  expect(evidence.actual.hops.at(-1)).toMatchObject({ switch: 's2', inPort: 2 });
  expect(evidence.actual.exits).toEqual([]);
  expect(evidence.expected[0].exits).toHaveLength(1);
  expect(readFileSync(star, 'utf8').split('\n')[evidence.rule!.line! - 1]).toContain(
    evidence.rule!.rule,
  );
  expect(second.report.findings[0].evidence[0].frame).toBe(evidence.frame);
  expect(readPcap(readFileSync(pcap), pcap).frames[0].frame.toString('hex')).toBe(evidence.frame);
});

test('text and JUnit name the switch, whatever it is called', async () => {
  const name = '<b>&"x:1';
  const file = write('odd.json', {
    switches: { [name]: { ports: [1, 2], flows: ['in_port=1 actions=output:2'] } },
  });
  const run = (format: string) =>
    wedgetail(['audit', file, '--runtime=native', `--implant=${name}:drop`, `--format=${format}`]);
  const [text, junit] = await Promise.all([run('text'), run('junit')]);
  expect(text.stdout).toContain(
    `expected  ${name} → ${name}:2\n  actual    ${name} ✗\n  rule      in_port=1 actions=output:2`,
  );
  expect(junit.exitCode).toBe(1);
  const [suite] = parseXml(junit.stdout, 'report.xml').children;
  expect(Object.fromEntries(suite.attributes)).toMatchObject({
    tests: '2',
    failures: '1',
    errors: '0',
  });
  const [testCase] = suite.children;
  expect(testCase.attributes.get('name')).toBe(name);
  expect(testCase.children.map((child) => [child.name, child.attributes.get('type')])).toEqual([
    ['failure', 'drop'],
  ]);
});

describe('--installed', () => {
  const narrow = 'tcp,nw_src=198.51.100.7,nw_dst=10.0.3.0/24,tp_dst=8443';

  test('finds each rogue rule, however narrow and whatever its priority', async () => {
    const rogues = {
      s1: [`priority=65535,${narrow} actions=drop`],
      s2: [
        `priority=99,${narrow} actions=output:4`,
        'priority=99,udp,nw_dst=10.0.4.9,tp_src=7 actions=set_field:5->ip_dscp,output:4',
      ],
      s3: [`priority=65535,${narrow} actions=output:1,output:9`],
    };
    const installed = starFile(rogues);
    installed.switches.s3.ports.push(9);
    const { exitCode, report, charges } = await auditJson(
      star,
      `--installed=${write('rogue.json', installed)}`,
    );
    expect({ exitCode, subject: report.subject, gaps: report.gaps }).toEqual({
      exitCode: 1,
      subject: 'installed',
      gaps: [],
    });
    expect(charges).toEqual(['s1 drop', 's2 generate', 's2 misroute', 's3 replay']);
    const misroute = report.findings.find(({ action }) => action === 'misroute')!;
    expect(misroute.reportedRule?.rule).toBe(rogues.s2[0]);
    expect(
      report.findings.find(({ action }) => action === 'generate')!.evidence[0].changes,
    ).toEqual([{ field: 'ip_dscp', expected: '0', actual: '5' }]);
  });

  test('makes one finding of a wiped table, and only a note of a harmless rule', async () => {
    const installed = starFile({ s1: ['priority=30,ip,nw_dst=10.0.3.4 actions=output:2'] });
    installed.switches.s4 = { ports: [1, 2], flows: [] };
    const { report, charges } = await auditJson(
      star,
      `--installed=${write('wiped.json', installed)}`,
    );
    expect(charges).toEqual(['s4 drop']);
    expect(report.findings[0].ruleCount).toBe(4);
    expect(report.notes).toContainEqual(
      expect.objectContaining({ kind: 'added-rule', switch: 's1' }),
    );
  });

  test('needs the tables of every switch', async () => {
    const { exitCode, stderr } = await wedgetail([
      'audit',
      star,
      '--installed',
      write('few.json', { switches: { s1: { ports: [1, 2] } } }),
    ]);
    expect({ exitCode, stderr }).toEqual({
      exitCode: 2,
      stderr: expect.stringContaining('--installed has no switch "s2"'),
    });
  });
});

test('--traffic finds a hidden fault that is too narrow for any probe', async () => {
  const headers = {
    eth_type: 0x800n,
    eth_src: 2n,
    eth_dst: 4n,
    nw_ttl: 64n,
    nw_proto: 17n,
    nw_src: 0x0a000107n,
    nw_dst: 0x0a000309n,
    tp_src: 4000n,
    tp_dst: 5000n,
  };
  const frames = Array.from({ length: 12 }, (_, n) => ({
    frame: buildFrame(headers, Buffer.alloc(40, Math.min(n, 10))),
    timeUs: n,
  }));
  const implant = '--implant=s2:drop,hidden,match=udp,nw_src=10.0.1.7';
  const [blind, informed] = await Promise.all([
    auditJson(star, implant),
    auditJson(star, implant, `--traffic=${write('day.pcapng', writePcapng(frames))}`),
  ]);
  expect(blind.charges).toEqual([]);
  expect(informed.charges).toEqual(['s2 drop']);
  expect(informed.report.findings[0].witnesses).toEqual(['wire']);
  expect(informed.report.coverage.traffic).toMatchObject({
    frames: 12,
    checked: 11,
    collisions: 1,
  });
});

test('a broken expectation is a finding that accuses no switch', async () => {
  const expectations = [
    { name: 'kept', from: 's1:1', packet: 'ip,nw_dst=10.0.3.0/24', passes_through: 's2:3' },
    { name: 'no telnet', from: 's1:1', packet: 'tcp,tp_dst=23', never_reaches: 's3:1' },
  ];
  const { exitCode, report } = await auditJson(
    write('expect.json', { ...starFile(), expect: expectations }),
  );
  expect(exitCode).toBe(1);
  expect(report.findings).toMatchObject([
    { kind: 'expectation', suspects: [], summary: expect.stringContaining('"no telnet"') },
  ]);
});

describe('an audit cannot tell', () => {
  test('when a switch refuses a rule, which it names by its line', async () => {
    const dump = write(
      's1.flows',
      'in_port=1 actions=output:2\nin_port=2 actions=meter:7,output:1\n',
    );
    const { exitCode, report } = await auditJson(dump);
    expect(exitCode).toBe(3);
    expect(report).toMatchObject({
      verdict: 'inconclusive',
      findings: [],
      gaps: [{ kind: 'refused', file: dump, line: 2 }],
    });
    expect(report.coverage).toMatchObject({ complete: false, rules: { total: 2, refused: 1 } });
  });

  test('when a switch withholds its counters', async () => {
    const { exitCode, report } = await auditJson(star, '--implant=s2:withhold');
    expect(exitCode).toBe(3);
    expect(report).toMatchObject({
      findings: [],
      gaps: [{ kind: 'witness', message: 's2 withheld its flow counters' }],
    });
  });

  test('when no packet can enter', async () => {
    const closed = {
      switches: { a: { ports: [1], flows: ['in_port=1 actions=in_port'] }, b: { ports: [1] } },
      links: [['a:1', 'b:1']],
    };
    const { exitCode, report } = await auditJson(write('closed.json', closed));
    expect({ exitCode, gaps: report.gaps }).toMatchObject({
      exitCode: 3,
      gaps: [{ kind: 'nothing-probed' }],
    });
  });
});

test.each([
  [
    [write('typo.yaml', 'version: 1\nswitches:\n  s1:\n    prots: [1]\n')],
    2,
    /typo\.yaml:4: .*"prots"/,
  ],
  [[star, '--implant=s9:drop'], 2, /s9/],
  [[star, '--witness=flow-stats,postcards'], 2, /cannot witness together/],
  [[star, '--traffic', star], 2, /star\.json: .*pcap/],
  [[star, '--pcap', `${star}/frames`], 2, /frames: cannot be written/],
  [
    [star, `--db=mysql://user:secret@localhost/db?socketPath=${star}.sock`],
    3,
    /^(?!.*secret).*database/is,
  ],
])('%j is refused with its cause', async (args, status, message) => {
  const { exitCode, stdout, stderr } = await wedgetail(['audit', ...args]);
  expect({ exitCode, stdout, stderr }).toEqual({
    exitCode: status,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
