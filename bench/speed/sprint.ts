/** The paper's largest network, with every rule really installed. */
import { throughStore } from '../../src/audit/through-store.js';
import { FORWARDING_ACTIONS } from '../../src/detection/deviation.js';
import { type Network, countRules } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import { counted } from '../../src/report/wording.js';
import { startShadow } from '../../src/shadow/shadow.js';
import { drawImplant, drill } from '../../test/support/drills.js';
import { paperNetwork } from '../../test/support/networks.js';
import { mirrorFloorMs } from './floor.js';
import { type Row, seconds } from './row.js';

const SUBNETS = Number(process.env.SUBNETS ?? 48_966);

export async function sprintRows() {
  const network = await paperNetwork('sprint', SUBNETS);
  const { mirror, mirrorMs, rows } = await mirrorAndScan(network);
  const floorMs = await mirrorFloorMs(network);
  const baseline = `floor ${seconds(floorMs)}: ${(mirrorMs / floorMs).toFixed(1)} times`;
  return [{ ...mirror, baseline }, ...rows];
}

async function mirrorAndScan(given: Network) {
  const start = performance.now();
  const [network] = await throughStore([given], {});
  const storeMs = performance.now() - start;
  await using shadow = await startShadow(network, { runtime: 'native', seed: 1, links: 'patch' });
  const mirrorMs = performance.now() - start;
  if (shadow.refusals.length > 0) throw new Error(shadow.refusals[0].reason);
  const total = counted(countRules(network), 'rule');
  const mirror: Row = {
    work: `sprint, ${total}: mirroring`,
    measured: `${seconds(mirrorMs)}, of which the database ${seconds(storeMs)}; ${peak()}`,
    target: '2 times the floor, 4 GB',
  };
  console.error(mirror.measured);

  const random = new Random(1);
  const rows: Row[] = [];
  for (const [seed, action] of FORWARDING_ACTIONS.entries()) {
    const implant = drawImplant(network, random, { action, scope: 'port' });
    const outcome = await drill(network, shadow, [implant], { seed, coverage: 'paths' });
    const { scanMs, firstFindingMs = NaN, coverage, gaps } = outcome.result;
    const isRight = outcome.unclassified.length + outcome.falselyAccused.length === 0;
    if (!isRight) process.exitCode = 1;
    const exercised = counted(coverage.rules.exercised + coverage.rules.distinguished);
    const found = isRight
      ? `found after ${seconds(firstFindingMs)}`
      : `WRONG: ${outcome.charges.join()}`;
    const measured = `${seconds(scanMs)}, ${found}; ${exercised} of ${total}, ${counted(coverage.paths.exercised, 'path')}, ${counted(gaps.length, 'gap')}; ${peak()}`;
    rows.push({ work: `sprint: a paths scan, ${action} on one port`, measured, target: '56 s' });
    console.error(measured);
  }
  return { mirror, mirrorMs, rows };
}

function peak() {
  return `${Math.round(process.resourceUsage().maxRSS / 1024)} MB`;
}
