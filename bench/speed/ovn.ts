/** The whole command, on a capture of the tests' OVN lab. */
import { auditSchema } from '../../src/report/documents/audit.js';
import { MAIN } from '../../test/support/cli.js';
import { startOvnLab } from '../../test/support/ovn/lab.js';
import { type Row, measuredNode, seconds } from './row.js';

export async function ovnRow(): Promise<Row> {
  const lab = await startOvnLab();
  try {
    const file = await lab.capture('healthy');
    const run = await measuredNode(
      MAIN,
      'audit',
      file,
      '--runtime=native',
      '--format=json',
      '--seed=1',
    );
    const { verdict, coverage, timings } = auditSchema.parse(JSON.parse(run.stdout));
    const { total, tested = 0 } = coverage.rules;
    return {
      work: `Audit of real OVN in a shadow: ${verdict}, ${tested} of ${total} rules tested`,
      measured: `${seconds(run.durationMs)}, ${run.peakMb} MB`,
      baseline: `${seconds(timings.mirrorMs)} of it to mirror`,
      target: '15 s',
    };
  } finally {
    await lab.stop();
  }
}
