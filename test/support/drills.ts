import { FORWARDING_ACTIONS, type ForwardingAction } from '../../src/detection/deviation.js';
import type { ScanResult } from '../../src/detection/result.js';
import { verdictOf } from '../../src/detection/verdict.js';
import type { Network } from '../../src/network/network.js';
import type { Random } from '../../src/network/random.js';
import { type ScanPlan, planScan } from '../../src/scan/plan.js';
import { scanByPlan } from '../../src/scan/scan.js';
import type { Implant } from '../../src/shadow/implants/implant.js';
import { parseImplant } from '../../src/shadow/implants/parse.js';
import { SCOPES, type Scope, randomImplant } from '../../src/shadow/implants/random.js';
import { ShadowProber, type ShadowScanOptions } from '../../src/shadow/prober.js';
import type { Shadow } from '../../src/shadow/shadow.js';

/** Sabotages a running shadow, scans it, and holds the findings against what was done. */
export async function drill(
  network: Network,
  shadow: Shadow,
  given: readonly (Implant | string)[],
  options: ShadowScanOptions,
  plan?: ScanPlan,
) {
  const implants = given.map((each) =>
    typeof each === 'string' ? parseImplant(each, network) : each,
  );
  await shadow.setImplants(implants);
  const result = await scanByPlan(
    network,
    new ShadowProber(network, shadow, options),
    plan ?? (await planScan(network, options)),
    options,
  );
  return {
    result,
    verdict: verdictOf(result),
    charges: chargesOf(result),
    ...score(implants, result),
  };
}

export type Drill = Awaited<ReturnType<typeof drill>>;

/** `s3 drop`, `s3,s4 false-report`: one for each finding, sorted. */
export function chargesOf({
  findings,
}: {
  findings: readonly { suspects: readonly string[]; action?: string; kind: string }[];
}) {
  return findings
    .map(({ suspects, action, kind }) => `${suspects.join()} ${action ?? kind}`)
    .sort();
}

function score(implants: readonly Implant[], { findings }: ScanResult) {
  const named = (implant: Implant, how: 'among' | 'alone' | 'with its action') =>
    findings.some(
      ({ suspects, action }) =>
        suspects.includes(implant.switch) &&
        (how === 'among' || suspects.length === 1) &&
        (how !== 'with its action' || action === implant.action),
    );
  const without = (how: Parameters<typeof named>[1]) =>
    implants.filter((implant) => !named(implant, how)).map(({ text }) => text);
  const guilty = new Set(implants.map((implant) => implant.switch));
  return {
    undetected: without('among'),
    unlocalised: without('alone'),
    unclassified: without('with its action'),
    // A guilty switch that is also charged with something that it never did is a wrong finding too.
    wrongFindings: chargesOf({
      findings: findings.filter(
        ({ suspects, action, kind }) =>
          !implants.some(
            (implant) =>
              suspects.join() === implant.switch &&
              (action === implant.action || (kind === 'false-report' && implant.lie !== undefined)),
          ),
      ),
    }),
    falselyAccused: [...new Set(findings.flatMap(({ suspects }) => suspects))].filter(
      (name) => !guilty.has(name),
    ),
  };
}

/** An implant that really affects some traffic. What is not given is drawn. */
export function drawImplant(
  network: Network,
  random: Random,
  wanted: { switch?: string; action?: ForwardingAction; scope?: Scope } = {},
) {
  for (let attempt = 0; attempt < 100; attempt++) {
    const name = wanted.switch ?? random.pick([...network.switches.keys()]);
    const implant = randomImplant(
      network,
      name,
      wanted.action ?? random.pick(FORWARDING_ACTIONS),
      wanted.scope ?? random.pick(SCOPES),
      random,
    );
    if (implant) return implant;
  }
  throw new Error(`No implant fits ${JSON.stringify(wanted)}.`);
}

/** That many switches, of which the first two at least are neighbours. */
export function drawConspirators(network: Network, count: number, random: Random) {
  const pair = random.pick(network.links).map((end) => end.switch);
  return [...new Set([...pair, ...random.shuffled(network.switches.keys())])].slice(0, count);
}
