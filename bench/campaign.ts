/**
 * The paper's campaign on real Open vSwitch: `make eval`, or `make eval EVAL="aarnet zib54"`.
 * SEED draws another campaign, MOST=N stops after N attacks on each network, and PART=1/2 takes
 * every other one. Each outcome is kept in .cache/campaign/, and a later run goes on from there.
 * BLIND=N sets how many further attacks on each network are drawn without regard to the probes.
 * The exit status is 1 after a wrong finding, or a miss among the paper's attacks.
 */
import { appendFile, mkdir, readFile } from 'node:fs/promises';
import { planScan } from '../src/scan/plan.js';
import type { Network } from '../src/network/network.js';
import { Random } from '../src/network/random.js';
import { startShadow } from '../src/shadow/shadow.js';
import {
  type Attack,
  BLIND_SCOPES,
  TARGETS,
  attacksOf,
  blindAttack,
} from '../test/support/campaign.js';
import { drawConspirators, drawImplant, drill } from '../test/support/drills.js';
import { paperNetwork } from '../test/support/networks.js';

interface Outcome {
  readonly network: string;
  readonly number: number;
  /** Set for an attack that was drawn without regard to the probes. */
  readonly blindScope?: string;
  readonly implants: readonly string[];
  readonly seed: number;
  readonly undetected: readonly string[];
  readonly unlocalised: readonly string[];
  readonly unclassified: readonly string[];
  readonly falselyAccused: readonly string[];
  readonly wrongFindings: readonly string[];
  readonly charges: readonly string[];
  readonly gaps: readonly string[];
  readonly scanMs: number;
}

const SEED = Number(process.env.SEED ?? 1);
const MOST = Number(process.env.MOST ?? Infinity);
const BLIND = Number(process.env.BLIND ?? 60);
/** Blind attacks are numbered from here, after the paper's. */
const FIRST_BLIND = 1000;
const [PART, PARTS] = (process.env.PART ?? '1/1').split('/').map(Number);
const FOLDER = new URL('../.cache/campaign/', import.meta.url);
const JOURNAL = new URL(`outcomes-${SEED}.jsonl`, FOLDER);

const chosen = process.argv.slice(2);
const unknown = chosen.find((name) => !TARGETS.some((target) => target.name === name));
if (unknown) throw new Error(`There is no network "${unknown}". Choose aarnet, zib54 or sprint.`);

await mkdir(FOLDER, { recursive: true });
await appendFile(JOURNAL, '');
// A line without its end was being written when a run was killed.
const lines = (await readFile(JOURNAL, 'utf8'))
  .split('\n')
  .filter((line) => /"scanMs":\d+}$/.test(line));
const outcomes = lines.map((line) => JSON.parse(line) as Outcome);

for (const { name, subnets, links, delayMs, delayAllowanceMs } of TARGETS) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const done = new Set(outcomes.filter((each) => each.network === name).map((each) => each.number));
  const isDue = ({ number }: Attack) => !done.has(number) && number % PARTS === PART % PARTS;
  const blind = Array.from({ length: BLIND }, (_, n) => ({
    number: FIRST_BLIND + n,
    network: name,
    parts: [],
  }));
  const attacks = [attacksOf(SEED).filter((attack) => attack.network === name), blind].flatMap(
    (some) => some.filter(isDue).slice(0, MOST),
  );
  if (attacks.length === 0) continue;
  const network = await paperNetwork(name, subnets);
  await using shadow = await startShadow(network, { runtime: 'native', seed: SEED, links });
  // Choosing Sprint's probes takes as long as a scan, so its scans share them. No implant knows them.
  const plan = links === 'patch' ? await planScan(network, { seed: SEED }) : undefined;
  for (const attack of attacks) {
    const random = new Random(`${SEED}/attack/${attack.number}`);
    const drawn =
      attack.number >= FIRST_BLIND
        ? blindAttack(network, attack.number, random.fork(name))
        : undefined;
    const implants = (drawn ? [drawn] : implantsOf(attack, network, random)).map(
      ({ action, text }) => (action === 'delay' ? `${text},ms=${delayMs}` : text),
    );
    const seed = random.below(2 ** 32);
    const { result, verdict, ...score } = await drill(
      network,
      shadow,
      implants,
      {
        seed,
        delayAllowanceMs,
      },
      plan,
    );
    const outcome: Outcome = {
      network: name,
      number: attack.number,
      blindScope: drawn?.scope,
      implants,
      seed,
      ...score,
      gaps: result.gaps.map(({ message }) => message),
      scanMs: Math.round(result.scanMs),
    };
    outcomes.push(outcome);
    await appendFile(JOURNAL, `\n${JSON.stringify(outcome)}`);
    console.error(`${name} ${attack.number}: ${verdict} in ${outcome.scanMs} ms`);
  }
}

for (const outcome of outcomes) {
  const isMissed = outcome.blindScope === undefined && outcome.unclassified.length > 0;
  if (!isMissed && outcome.wrongFindings.length === 0) continue;
  console.log(isMissed ? 'Miss' : 'Wrong finding', outcome);
  process.exitCode = 1;
}
const blindOutcomes = outcomes.filter(({ blindScope }) => blindScope !== undefined);
const rows = [
  ...TARGETS.map(
    ({ name }) =>
      [name, outcomes.filter((each) => each.network === name && !each.blindScope)] as const,
  ),
  ...BLIND_SCOPES.map(
    (scope) => [scope, blindOutcomes.filter((each) => each.blindScope === scope)] as const,
  ),
  ['all blind attacks', blindOutcomes] as const,
];
console.table(Object.fromEntries(rows.map(([name, run]) => [name, rowOf(run)])));

function implantsOf({ parts }: Attack, network: Network, random: Random) {
  if (parts.length === 1) return [drawImplant(network, random, parts[0])];
  const names = drawConspirators(network, parts.length, random);
  return parts.map((part, n) => drawImplant(network, random, { ...part, switch: names[n] }));
}

/** An attack counts only if all of its implants do. */
function rowOf(run: readonly Outcome[]) {
  const without = (key: 'undetected' | 'unlocalised' | 'unclassified') =>
    run.filter((outcome) => outcome[key].length === 0).length;
  return {
    run: run.length,
    compound: run.filter(({ implants }) => implants.length > 1).length,
    detected: without('undetected'),
    localised: without('unlocalised'),
    classified: without('unclassified'),
    falselyAccused: run.flatMap(({ falselyAccused }) => falselyAccused).length,
    wrongFindings: run.flatMap(({ wrongFindings }) => wrongFindings).length,
    withGaps: run.filter(({ gaps }) => gaps.length > 0).length,
    medianScanMs: run.map(({ scanMs }) => scanMs).sort((a, b) => a - b)[run.length >> 1] ?? 0,
  };
}
