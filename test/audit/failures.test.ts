import { expect, test } from '@jest/globals';
import { type PortFailure, planFailures, scanFailures } from '../../src/audit/failures.js';
import { UnavailableError } from '../../src/network/errors.js';
import { withFailedPorts } from '../../src/network/failures.js';
import { portAddress } from '../../src/network/ports.js';
import { scan } from '../../src/scan/scan.js';
import { type Fault, MemoryProber, drops } from '../support/memory-prober.js';
import { networkOf } from '../support/networks.js';

const access = {
  ports: [1, 2, 3],
  flows: ['in_port=1 actions=group:1'],
  groups: ['group_id=1,type=ff,bucket=watch_port:2,actions=2,bucket=watch_port:3,actions=3'],
};
const network = await networkOf({ switches: { a: access, b: access, c: access, d: access } });
const plan = planFailures([network], { fail: [], failures: 0, coversRules: true });

async function audited(
  faults: Record<string, Fault>,
  { budgetMs = Infinity, isLost = false } = {},
) {
  const scans: string[] = [];
  const scanWith = (failure: PortFailure) => {
    const failed = withFailedPorts(network, failure);
    return scan(failed, new MemoryProber(failed, { faults }), { seed: 1, ports: [] });
  };
  const { result } = await scanFailures(network, await scanWith([]), plan, {
    budgetMs,
    scan: (failure) => {
      scans.push(failure.map(portAddress).join());
      return isLost ? Promise.reject(new UnavailableError('It died.', '')) : scanWith(failure);
    },
  });
  const findings = result.findings.map(({ suspects, failedPorts }) => [
    suspects.join(),
    failedPorts?.map(portAddress).join(),
  ]);
  return { scans, findings, gaps: result.gaps.map(({ kind }) => kind) };
}

test('the failovers of switches that are apart share one scan', async () => {
  expect(await audited({})).toEqual({ scans: ['a:2,b:2,c:2,d:2'], findings: [], gaps: [] });
});

test('a finding names only the failure that it needs', async () => {
  const deadBackup: Fault = (ordered) => ordered.filter(({ port }) => port !== 3);
  expect((await audited({ c: deadBackup })).findings).toEqual([['c', 'c:2']]);
});

test('a fault that needs no failure stays one finding', async () => {
  expect((await audited({ c: drops() })).findings).toEqual([['c', undefined]]);
});

test('failures that were not tried are a gap', async () => {
  expect(await audited({}, { budgetMs: 0 })).toMatchObject({ scans: [], gaps: ['budget'] });
  expect((await audited({}, { isLost: true })).gaps).toEqual(['interrupted']);
});
