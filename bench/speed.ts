/**
 * Speed, beside baselines of the same run: `make bench`, or `make bench ROWS="aarnet trace"`.
 * The row `sprint` has 15 million rules. It needs 16 GB and a quarter of an hour, and runs only when named.
 */
import { loadavg } from 'node:os';
import { checkRow, loopRow, predictionRow, rankingRow, traceRow } from './speed/analysis.js';
import type { Row } from './speed/row.js';
import { growthRows, scanRow, shardRow } from './speed/scans.js';
import { sprintRows } from './speed/sprint.js';
import { startRow } from './speed/start.js';

const USUAL: Record<string, () => Promise<Row | Row[]>> = {
  aarnet: () => scanRow('aarnet', 40, { runs: 3, target: '0.5 s' }),
  zib54: () => scanRow('zib54', 800, { runs: 3, target: '7 s, 3 times the floor' }),
  growth: growthRows,
  shards: shardRow,
  'start-zib54': () => startRow('zib54'),
  'start-sprint': () => startRow('sprint'),
  ranking: rankingRow,
  change: loopRow,
  check: checkRow,
  trace: traceRow,
  prediction: predictionRow,
};
const ROWS: Record<string, (() => Promise<Row | Row[]>) | undefined> = {
  ...USUAL,
  sprint: sprintRows,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
const chosen = names.map((name) => {
  const measure = ROWS[name];
  if (measure) return measure;
  throw new Error(`There is no row "${name}". Choose from ${Object.keys(ROWS).join(', ')}.`);
});

console.log(
  '| Work | Measured | Baseline | Target | Load before |\n| --- | --- | --- | --- | --- |',
);
for (const measure of chosen) {
  const load = loadavg()[0].toFixed(1);
  for (const { work, measured, baseline = '', target = '' } of [await measure()].flat())
    console.log(`| ${work} | ${measured} | ${baseline} | ${target} | ${load} |`);
}
