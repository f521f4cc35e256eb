import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { FIXTURES, IMPLANT, unpacked } from '../../released/fixtures.js';
import { auditJson, scratchFiles } from '../../support/audits.js';

const write = scratchFiles();

test("the release's baseline still accepts its fault", async () => {
  const baseline = write('baseline.json', unpacked('baseline.json').toString());
  const line = join(FIXTURES, 'line.yaml');
  expect(await auditJson(line, IMPLANT, '--baseline', baseline)).toMatchObject({
    exitCode: 0,
    report: { verdict: 'faults', baseline: { verdict: 'clean', new: 0, known: 1, gone: 0 } },
  });
});
