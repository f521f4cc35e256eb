/** Speed, beside baselines of the same run: `make bench`, or `make bench ROWS="aarnet trace"`. */
import { loadavg } from 'node:os';
import { chosenOf, runScript } from './run.js';
import { checkRow, loopRow, predictionRow, rankingRow, traceRow } from './speed/analysis.js';
import { ovnRow } from './speed/ovn.js';
import { relayRow } from './speed/relay.js';
import { cliffRows } from './speed/cliffs.js';
import type { Row } from './speed/row.js';
import { growthRows, scanRow, shardRow } from './speed/scans.js';
import { sprintRows } from './speed/sprint.js';
import { startRow } from './speed/start.js';
import { testbedRows } from './speed/testbed.js';

type Measure = () => Promise<Row | Row[]>;

const USUAL: Record<string, Measure> = {
  aarnet: () => scanRow('aarnet', 40, { runs: 3, target: '0.5 s' }),
  zib54: () => scanRow('zib54', 800, { runs: 3, target: '7 s, 3 times the floor' }),
  ovn: ovnRow,
  growth: growthRows,
  shards: shardRow,
  'start-zib54': () => startRow('zib54'),
  'start-sprint': () => startRow('sprint'),
  testbed: testbedRows,
  ranking: rankingRow,
  change: loopRow,
  check: checkRow,
  cliffs: cliffRows,
  trace: traceRow,
  prediction: predictionRow,
  relay: relayRow,
};

const database = process.env.DB ? [process.env.DB] : [];

const ONLY_WHEN_NAMED: Record<string, Measure> = {
  // 15 million rules: it needs 16 GB and a quarter of an hour.
  sprint: sprintRows,
  'first-finding': script('first-finding.ts'),
  'flow-files': script('flow-files.ts'),
  openflow: script('openflow.ts'),
  planning: script('planning.ts'),
  proxy: script('proxy.ts'),
  'ranking-growth': script('ranking.ts'),
  service: script('service.ts'),
  store: script('store.ts', '54', '800', ...database),
  'store-sprint': script('store.ts', '316', '49000', ...database),
};

const chosen = chosenOf('row', { ...USUAL, ...ONLY_WHEN_NAMED }, Object.keys(USUAL));
let hasHeader = false;
for (const measure of chosen) {
  const load = loadavg()[0].toFixed(1);
  const rows = [await measure()].flat();
  if (rows.length > 0 && !hasHeader)
    console.log('| Work | Measured | Baseline | Target | Load before |\n|---|---|---|---|---|');
  hasHeader = rows.length > 0;
  for (const { work, measured, baseline = '', target = '' } of rows)
    console.log(`| ${work} | ${measured} | ${baseline} | ${target} | ${load} |`);
}

/** A benchmark that has a process of its own, and prints its own results. */
function script(file: string, ...args: string[]): Measure {
  return async () => {
    await runScript(file, ...args);
    return [];
  };
}
