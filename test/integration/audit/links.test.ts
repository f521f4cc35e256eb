import { describe, expect, test } from '@jest/globals';
import { traceSchema } from '../../../src/report/documents/trace.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { wedgetail } from '../../support/cli.js';

const write = scratchFiles();

/** Two switches, whose link from `a:2` to `b:1` has ports of this type. */
function pair(name: string, type: string, a: string[], b: string[]) {
  return write(`${name}-${type}.json`, {
    switches: {
      a: { ports: { 1: {}, 2: { type } }, flows: a },
      b: { ports: { 1: { type }, 2: {}, 3: {} }, flows: b },
    },
    links: [['a:2', 'b:1']],
  });
}

test.each([
  ['a cable, which carries only the frame', 'system', 'pkt_mark=0,tun_id=0'],
  ['a patch link, which carries the mark', 'patch', 'pkt_mark=7,tun_id=0'],
  ['a tunnel, which carries the key', 'geneve', 'pkt_mark=0,tun_id=9'],
])('trace --send follows a packet over %s', async (_, type, carried) => {
  const file = pair(
    'trace',
    type,
    ['ip,in_port=1 actions=load:7->pkt_mark,set_field:9->tun_id,dec_ttl,output:2'],
    [`ip,in_port=1,${carried} actions=dec_ttl,output:2`, 'priority=0 actions=output:3'],
  );
  const { exitCode, stdout, stderr } = await wedgetail([
    ...['trace', file, '--from=a:1', '--packet=udp,nw_ttl=64'],
    ...['--send', '--runtime=native', '--format=json', '--seed=1'],
  ]);
  expect({ exitCode, stderr }).toMatchObject({ exitCode: 0 });
  const { agrees, actual } = traceSchema.parse(JSON.parse(stdout)).sent!;
  expect(agrees).toBe(true);
  expect(actual.hops.map((hop) => `${hop.switch}:${hop.inPort}`)).toEqual(['a:1', 'b:1']);
  const exits = actual.exits.map(({ port, frame }) => ({
    port,
    ttl: Buffer.from(frame, 'hex')[22],
  }));
  expect(exits).toEqual([{ port: 'b:2', ttl: 62 }]);
});

describe('two switches that use one ct zone', () => {
  const marking = (type: string, zone: string) =>
    pair(
      'zones',
      type,
      [`ip,in_port=1 actions=load:7->reg6,ct(commit,zone=${zone},exec(load:1->ct_mark)),output:2`],
      [
        `ip,in_port=1 actions=load:7->reg6,ct(zone=${zone},table=1)`,
        'table=1,ct_zone=7,ct_mark=0 actions=output:2',
        'table=1,ct_zone=7,ct_mark=1 actions=output:3',
      ],
    );

  test.each([
    ['system', '7'],
    ['patch', 'reg6[0..15]'],
  ])("do not see each other's marks (%s ports, zone=%s)", async (type, zone) => {
    const { exitCode, report } = await auditJson(marking(type, zone));
    expect(report).toMatchObject({ verdict: 'clean', findings: [], gaps: [] });
    // Only a planted connection gets to the rule for the mark.
    expect(report.coverage.rules).toMatchObject({ exercised: 4 });
    expect(exitCode).toBe(0);
  });
});
