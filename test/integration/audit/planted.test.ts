import { expect, test } from '@jest/globals';
import { auditJson, scratchFiles } from '../../support/audits.js';

const write = scratchFiles();

/** The firewall is the second switch, whose zones a shadow renumbers. It is entered by a patch port. */
const networkWith = (blocked: string) => ({
  switches: {
    wire: {
      ports: { 1: {}, 2: { type: 'patch' } },
      flows: ['in_port=1 actions=2', 'in_port=2 actions=1'],
    },
    wall: {
      ports: { 1: { type: 'patch' }, 2: {} },
      flows: [
        'ip actions=ct(zone=5,table=1)',
        `table=1,priority=9,ct_state=+trk+est,ct_mark=1 actions=${blocked}`,
        'table=1,priority=8,ct_state=+trk+est+rel actions=IN_PORT',
        'table=1,priority=5,ip,in_port=1 actions=ct(commit,zone=5),2',
        'table=1,priority=5,ct_state=+trk+est,in_port=2 actions=1',
      ],
    },
  },
  links: [['wire:2', 'wall:1']],
});
const intended = write('intended.json', networkWith('drop'));

test('rules for connections that no packet can make are exercised', async () => {
  const { exitCode, report } = await auditJson(intended, '--allow-untested=none');
  expect(report).toMatchObject({ findings: [], coverage: { rules: { total: 7, exercised: 7 } } });
  expect(exitCode).toBe(0);
});

test('a firewall that lets blocked connections through is convicted', async () => {
  const installed = write('installed.json', networkWith('1,2'));
  const { exitCode, report } = await auditJson(intended, '--installed', installed);
  expect(report.findings).toMatchObject([{ suspects: ['wall'], action: 'misroute' }]);
  expect(report.findings[0].evidence[0].conversation).toMatchObject({
    planted: [{ switch: 'wall', zone: 5, mark: '0x1' }],
  });
  expect(exitCode).toBe(1);
});

test('a switch behind a patch port is not blamed for the one before it', async () => {
  const { report } = await auditJson(intended, '--implant=wire:drop');
  expect(report.findings.flatMap(({ suspects }) => suspects)).toEqual(['wire']);
});
