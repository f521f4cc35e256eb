import { expect, test } from '@jest/globals';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { clusterFile, misaddressedCluster } from '../../support/cluster.js';

const write = scratchFiles();
const cluster = write('cluster.json', clusterFile());

test('probes cross from node to node by one tunnel port each', async () => {
  const { exitCode, report } = await auditJson(cluster, '--allow-untested=none');
  expect(report).toMatchObject({ findings: [], coverage: { rules: { total: 9, exercised: 9 } } });
  expect(exitCode).toBe(0);
});

test('a node that drops is told from the one that sent to it', async () => {
  const { report } = await auditJson(cluster, '--implant=n3:drop');
  expect(report.findings.flatMap(({ suspects }) => suspects)).toEqual(['n3']);
});

test.each([2, 9])('a rule that sends to 192.0.2.%i instead is convicted', async (node) => {
  const installed = write('installed.json', misaddressedCluster(node));
  const { exitCode, report } = await auditJson(cluster, '--installed', installed);
  const forwarding = report.findings.filter(({ kind }) => kind === 'forwarding');
  expect(forwarding.map(({ suspects }) => suspects)).toEqual([['n1']]);
  expect(exitCode).toBe(1);
});

test('nobody is accused for a tunnel over IPv6, which the shadow cannot carry', async () => {
  const ports = { 1: {}, 2: { type: 'geneve', options: { key: 'flow', remote_ip: 'flow' } } };
  const flows = ['in_port=1 actions=set_field:2001:db8::2->tun_ipv6_dst,output:2'];
  const file = write('ipv6.json', { switches: { s1: { ports, flows } } });
  const { exitCode, report } = await auditJson(file, '--allow-untested=none');
  expect(report.findings).toEqual([]);
  expect(exitCode).toBe(3);
});
