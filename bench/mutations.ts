/**
 * Changes one thing in a network's tables, and audits that as --installed: `make mutations`.
 * COUNT sets how many, SEED draws others, and PART=1/4 takes every fourth network. ONLY takes the
 * networks whose names hold that text. Each result goes to standard error as a line of JSON, and
 * RESUME names a file of such lines to go on from. The exit status is 1 after a false proof or accusation.
 */
import { readFileSync } from 'node:fs';
import { countRules } from '../src/network/network.js';
import { type MutantResult, auditMutant } from '../test/support/mutations/audit-mutant.js';
import { KeptShadows } from '../test/support/mutations/shadows.js';
import { campusSubject, dumpSubjects, randomSubject } from '../test/support/mutations/subjects.js';
import { FEATURES } from '../test/support/random-pipeline.js';

const { COUNT = '1000', SEED = '1', PART = '1/1', ONLY = '', RESUME } = process.env;
const [part, parts] = PART.split('/').map(Number);
const MUTANTS_PER_PIPELINE = 10;
const SMALL_DUMP = 40;
/** With the others, the proof for one mutant can take minutes. */
const QUICK_FEATURES = FEATURES.filter(
  (name) => !['moves', 'stack', 'resubmit-loops'].includes(name),
);

const count = Number(COUNT);
const dumps = await dumpSubjects();
const pipelines = Math.floor((0.15 * count) / MUTANTS_PER_PIPELINE);
// A large dump takes far longer to audit, and gets fewer mutants.
const weights = dumps.map(({ network }) => 1 / Math.max(SMALL_DUMP, countRules(network)));
const share = (0.65 * count) / weights.reduce((sum, weight) => sum + weight);
const others = [
  ...dumps.map((subject, n) => ({ subject, mutants: Math.ceil(share * weights[n]) })),
  ...Array.from({ length: pipelines }, (_, n) => ({
    subject: randomSubject(`${SEED}/${n}`, QUICK_FEATURES),
    mutants: MUTANTS_PER_PIPELINE,
  })),
];
const rest = others.reduce((left, { mutants }) => left - mutants, count);
const plan = [{ subject: await campusSubject(), mutants: rest }, ...others].filter(
  ({ subject }, n) => n % parts === part % parts && subject.name.includes(ONLY),
);

const earlier = (RESUME ? readFileSync(RESUME, 'utf8') : '')
  .split('\n')
  .filter((line) => /^{.*"result":.*}$/.test(line))
  .map((line) => JSON.parse(line) as MutantResult & { subject: string; n: number });
const results: (MutantResult & { source: string })[] = [];
for (const { subject, mutants } of plan) {
  await using shadows = new KeptShadows();
  for (let n = 0; n < mutants; n++) {
    const start = performance.now();
    const known = earlier.find((each) => each.subject === subject.name && each.n === n);
    const found = known ?? (await auditMutant(subject, `${SEED}/${subject.name}/${n}`, shadows));
    const ms = Math.round(performance.now() - start);
    if (!known) console.error(JSON.stringify({ subject: subject.name, n, ms, ...found }));
    if (!found) break;
    results.push({ ...found, source: subject.source });
    if (found.errors.length > 0) process.exitCode = 1;
  }
}

const rows = [
  ...[...new Set(results.map(({ source }) => source))].map(
    (name) => [name, results.filter(({ source }) => source === name)] as const,
  ),
  ...[...new Set(results.map(({ kind }) => kind))]
    .sort()
    .map((name) => [name, results.filter(({ kind }) => kind === name)] as const),
  ['all', results] as const,
];
console.table(Object.fromEntries(rows.map(([name, some]) => [name, rowOf(some)])));

function rowOf(some: readonly MutantResult[]) {
  const having = (wanted: MutantResult['result']) =>
    some.filter(({ result }) => result === wanted).length;
  const [convicted, inconclusive] = [having('convicted'), having('inconclusive')];
  return {
    mutants: some.length,
    convicted,
    inconclusive,
    equivalent: having('equivalent'),
    'convicted, % of the others':
      Math.round((1000 * convicted) / (convicted + inconclusive || 1)) / 10,
    'packets against proofs': some.reduce((sum, { challengedWith }) => sum + challengedWith, 0),
    wrong: some.filter(({ errors }) => errors.length > 0).length,
  };
}
