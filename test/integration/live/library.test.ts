import { expect, test } from '@jest/globals';
import { audit, capture } from '../../../src/index.js';
import { startLab } from '../../support/lab/lab.js';

test('the library captures real switches, and probes them only when told to', async () => {
  const lab = await startLab();
  try {
    await lab.sh('ovs-ofctl add-flow s2 priority=25,tcp,nw_dst=10.0.3.7,actions=output:4');
    const [intended, before] = [await lab.file(), await lab.frameCounts()];
    const installed = await capture(`unix:${lab.dir}`);
    expect(installed.switches).toEqual(['s1', 's2', 's3']);
    await expect(capture([`unix:${lab.dir}`, `unix:${lab.dir}/s9.mgmt`])).rejects.toThrow('s9');
    await expect(audit(intended, { live: true, installed })).rejects.toThrow('is for a shadow');
    await expect(audit(intended, { live: 'false' as never })).rejects.toThrow('live is true');
    expect(await lab.frameCounts()).toBe(before);

    const report = await audit(intended, { live: { ratePerSecond: 5000 } });
    expect(report).toMatchObject({ subject: 'live', findings: [{ suspects: ['s2'] }] });
    expect(await lab.frameCounts()).not.toBe(before);
  } finally {
    await lab.stop();
  }
});
