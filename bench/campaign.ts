/**
 * The paper's campaign on real Open vSwitch: `make eval`, or `make eval EVAL="aarnet zib54"`.
 * SEED draws another campaign, MOST=N stops after N attacks on each network, and PART=1/2 takes
 * every other one. Each outcome is kept in .cache/campaign/, and a later run goes on from there.
 * The exit status is 1 after a miss.
 */
import { appendFile, mkdir, readFile } from 'node:fs/promises';
import { planScan } from '../src/scan/plan.js';
import type { Network } from '../src/network/network.js';
import { Random } from '../src/network/random.js';
import { startShadow } from '../src/shadow/shadow.js';
import { type Attack, TARGETS, attacksOf } from '../test/support/campaign.js';
import { drawConspirators, drawImplant, drill } from '../test/support/drills.js';
import { paperNetwork } from '../test/support/networks.js';

interface Outcome {
  readonly network: string;
  readonly number: number;
  readonly implants: readonly string[];
  readonly seed: number;
  readonly undetected: readonly string[];
  readonly unlocalised: readonly string[];
  readonly unclassified: readonly string[];
  readonly falselyAccused: readonly string[];
  readonly charges: readonly string[];
  readonly gaps: readonly string[];
  readonly scanMs: number;
}

const SEED = Number(process.env.SEED ?? 1);
const MOST = Number(process.env.MOST ?? Infinity);
const [PART, PARTS] = (process.env.PART ?? '1/1').split('/').map(Number);
const FOLDER = new URL('../.cache/campaign/', import.meta.url);
const JOURNAL = new URL(`seed-${SEED}.jsonl`, FOLDER);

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
  const attacks = attacksOf(SEED)
    .filter((attack) => attack.network === name && !done.has(attack.number))
    .filter(({ number }) => number % PARTS === PART % PARTS)
    .slice(0, MOST);
  if (attacks.length === 0) continue;
  const network = await paperNetwork(name, subnets);
  await using shadow = await startShadow(network, { runtime: 'native', seed: SEED, links });
  // Choosing Sprint's probes takes as long as a scan, so its scans share them. No implant knows them.
  const plan = links === 'patch' ? await planScan(network, { seed: SEED }) : undefined;
  for (const attack of attacks) {
    const random = new Random(`${SEED}/attack/${attack.number}`);
    const implants = implantsOf(attack, network, random).map(({ action, text }) =>
      action === 'delay' ? `${text},ms=${delayMs}` : text,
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
  if (outcome.unclassified.length + outcome.falselyAccused.length === 0) continue;
  console.log('Miss', outcome);
  process.exitCode = 1;
}
console.table(Object.fromEntries(TARGETS.map(({ name, attacks }) => [name, rowOf(name, attacks)])));

function implantsOf({ parts }: Attack, network: Network, random: Random) {
  if (parts.length === 1) return [drawImplant(network, random, parts[0])];
  const names = drawConspirators(network, parts.length, random);
  return parts.map((part, n) => drawImplant(network, random, { ...part, switch: names[n] }));
}

/** An attack counts only if all of its implants do. */
function rowOf(name: string, planned: number) {
  const run = outcomes.filter(({ network }) => network === name);
  const without = (key: 'undetected' | 'unlocalised' | 'unclassified') =>
    run.filter((outcome) => outcome[key].length === 0).length;
  return {
    planned,
    run: run.length,
    compound: run.filter(({ implants }) => implants.length > 1).length,
    detected: without('undetected'),
    localised: without('unlocalised'),
    classified: without('unclassified'),
    falselyAccused: run.flatMap(({ falselyAccused }) => falselyAccused).length,
    withGaps: run.filter(({ gaps }) => gaps.length > 0).length,
    medianScanMs: run.map(({ scanMs }) => scanMs).sort((a, b) => a - b)[run.length >> 1] ?? 0,
  };
}
