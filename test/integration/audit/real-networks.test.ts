import { expect, test } from '@jest/globals';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { wedgetail } from '../../support/cli.js';
import { startMariaDb } from '../../support/mariadb.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';

const write = scratchFiles();

describeWithData("Stanford's backbone", () => {
  const auditsClean = async (...args: string[]) => {
    const { exitCode, report } = await auditJson(dataPath('stanford/network.yaml'), ...args);
    expect({ exitCode, findings: report.findings, gaps: report.gaps }).toEqual({
      exitCode: 0,
      findings: [],
      gaps: [],
    });
    expect(report.coverage).toMatchObject({
      complete: true,
      rules: { total: 3860, exercised: 3854, unreachable: 4, looping: 2 },
      links: { exercised: 94 },
    });
    expect(report.warnings).toContainEqual(
      expect.objectContaining({ kind: 'loop', packet: expect.stringContaining('172.20.0.75') }),
    );
    return report;
  };

  test('audits clean natively, on SQLite', async () => {
    expect((await auditsClean()).shadow?.runtime).toBe('native');
  });

  test('audits clean in Docker, on MariaDB', async () => {
    const database = await startMariaDb();
    try {
      expect((await auditsClean('--runtime=docker', `--db=${database.url}`)).shadow?.runtime).toBe(
        'docker',
      );
    } finally {
      await database.stop();
    }
  });
});

describeWithData('real pipelines', () => {
  test.each([
    ['neutron-sos/br-int.of13.flows', 74],
    ['faucet/ovs-tutorial-switching.flows', 24],
    ['ovn/openstack-lb-br-int.flows', 570],
  ])('%s audits clean, with no rule left for its state', async (file, exercised) => {
    const { report } = await auditJson(dataPath('flows', file));
    expect(report).toMatchObject({
      verdict: 'clean',
      coverage: { rules: { missed: 0, stateful: 0 } },
    });
    expect(report.coverage.rules.exercised).toBeGreaterThanOrEqual(exercised);
  });

  test("Neutron's bridges audit clean together, over their patch ports and tunnels", async () => {
    const folder = `${write('neutron', '')}.d`;
    await wedgetail(['import', dataPath('flows/neutron-sos'), '--out', folder]);
    const { report } = await auditJson(`${folder}/network.yaml`);
    expect(report).toMatchObject({
      gaps: [],
      findings: [],
      coverage: { rules: { missed: 0 }, links: { exercised: 4 } },
    });
  });

  test("OpenDaylight's missing groups are named, and nobody is accused", async () => {
    const { exitCode, report } = await auditJson(dataPath('flows/opendaylight/netvirt-1.flows'));
    expect({ exitCode, findings: report.findings }).toEqual({ exitCode: 3, findings: [] });
    const groups = report.gaps
      .filter(({ kind }) => kind === 'missing-group')
      .map(({ message }) => /group (\d+)/.exec(message)?.[1]);
    expect(groups.sort()).toEqual(['210003', '210004', '210005', '210006', '5000']);
  });
});
