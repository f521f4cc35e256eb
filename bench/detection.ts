/**
 * Seeded drills on real Open vSwitch: `make drills`, or `make drills DRILLS="scopes liars"`.
 * WITNESS=flow-stats chooses the witness. It prints each miss, and a table. The exit status is 1 if there was any.
 */
import { FORWARDING_ACTIONS } from '../src/detection/deviation.js';
import type { ShadowScanOptions } from '../src/shadow/prober.js';
import type { Network } from '../src/network/network.js';
import { Random } from '../src/network/random.js';
import type { Implant } from '../src/shadow/implants/implant.js';
import { SCOPES } from '../src/shadow/implants/random.js';
import { type Shadow, startShadow } from '../src/shadow/shadow.js';
import { type Drill, drawConspirators, drawImplant, drill } from '../test/support/drills.js';
import { congest } from '../test/support/congestion.js';
import { paperNetwork } from '../test/support/networks.js';

const SEED = Number(process.env.SEED ?? 1);
const witnesses = process.env.WITNESS?.split(',') as ShadowScanOptions['witnesses'];
const SCANS = Number(process.env.SCANS ?? 200);
const NETWORKS = {
  aarnet: () => paperNetwork('aarnet', 40),
  zib54: () => paperNetwork('zib54', 54),
};

interface Range {
  readonly network: Network;
  readonly shadow: Shadow;
  readonly names: readonly string[];
  readonly random: Random;
  /** Runs one drill, and counts it in that row of the table. */
  readonly run: (
    row: string,
    implants: readonly (Implant | string)[],
    options?: Partial<ShadowScanOptions>,
  ) => Promise<Drill>;
}

const DRILLS: Record<
  string,
  { on: readonly (keyof typeof NETWORKS)[]; body: (range: Range) => Promise<void> }
> = {
  clean: {
    on: ['aarnet'],
    body: async ({ run }) => {
      for (let n = 0; n < 20; n++) await run('no implant', []);
    },
  },
  switches: {
    on: ['aarnet'],
    body: async ({ names, run }) => {
      for (const name of names) {
        for (const action of FORWARDING_ACTIONS)
          await run('each action on each switch', [`${name}:${action}`]);
      }
    },
  },
  scopes: {
    on: ['aarnet', 'zib54'],
    body: async ({ network, random, run }) => {
      for (const action of FORWARDING_ACTIONS) {
        for (const scope of SCOPES)
          await run('each action in each scope', [drawImplant(network, random, { action, scope })]);
      }
    },
  },
  compound: {
    on: ['aarnet', 'zib54'],
    body: async ({ network, names, random, run }) => {
      const implant = (name: string) => drawImplant(network, random, { switch: name });
      for (const count of [4, 6, 9, 4, 6, 9])
        await run('4, 6 and 9 at once', drawConspirators(network, count, random).map(implant));
      if (names.length > 20) return;
      await run('every switch', names.map(implant));
      for (const action of FORWARDING_ACTIONS)
        await run(
          'every switch',
          names.map((name) => `${name}:${action}`),
        );
    },
  },
  liars: {
    on: ['aarnet'],
    body: async ({ names, random, run }) => {
      for (const witness of ['flow-stats', 'postcards', 'wire'] as const) {
        for (const action of ['drop', 'replay', 'misroute', 'generate']) {
          for (const cover of ['hidden', 'lie=deny', 'lie=inflate']) {
            await run(`liars, ${witness} alone`, [`${random.pick(names)}:${action},${cover}`], {
              witnesses: [witness],
            });
          }
        }
      }
    },
  },
  subtle: {
    on: ['aarnet'],
    body: async ({ names, run }) => {
      for (const name of names) await run('a grey hole of 10%', [`${name}:drop,share=0.1`]);
    },
  },
  congestion: {
    on: ['aarnet'],
    body: async ({ network, shadow, random, run }) => {
      const congestion = await congest(shadow, network, { random, links: 3 });
      for (let n = 0; n < SCANS; n++) {
        await run('congested, no implant', []);
        await run('congested', [drawImplant(network, random)]);
        await congestion.steer();
      }
      console.log(`Loss in the bottlenecks: ${(100 * congestion.measuredLoss()).toFixed(2)}%`);
    },
  },
};

const table: Record<string, ReturnType<typeof newRow>> = {};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(DRILLS);
for (const name of chosen) {
  if (!(name in DRILLS))
    throw new Error(`There is no drill "${name}". Choose from ${Object.keys(DRILLS).join(', ')}.`);
  for (const which of DRILLS[name].on) await runOn(which, name);
}
console.table(table);

async function runOn(which: keyof typeof NETWORKS, name: string) {
  const network = await NETWORKS[which]();
  const random = new Random(`${SEED}/${which}/${name}`);
  await using shadow = await startShadow(network, { runtime: 'native', seed: SEED });
  const run: Range['run'] = async (title, implants, options) => {
    const seed = random.below(2 ** 32);
    const outcome = await drill(network, shadow, implants, { seed, witnesses, ...options });
    const {
      undetected,
      unlocalised,
      unclassified,
      falselyAccused,
      wrongFindings,
      verdict,
      result,
    } = outcome;
    const row = (table[`${which}: ${title}`] ??= newRow());
    const texts = implants.map((each) => (typeof each === 'string' ? each : each.text));
    console.error(
      `${which} ${texts.join(' ')}: ${verdict}, ${result.framesSent} frames, ${Math.round(result.scanMs)} ms`,
    );
    row.scans++;
    row.implants += implants.length;
    row.found += implants.length - undetected.length;
    row.localised += implants.length - unlocalised.length;
    row.classified += implants.length - unclassified.length;
    row.falselyAccused += falselyAccused.length;
    row.wrongFindings += wrongFindings.length;
    row.inconclusive += Number(verdict === 'inconclusive');
    row.meanScanMs = Math.round(row.meanScanMs + (result.scanMs - row.meanScanMs) / row.scans);
    if (unclassified.length + falselyAccused.length > 0 || verdict === 'inconclusive') {
      const gaps = result.gaps.map(({ message }) => message);
      console.log(`${which}: ${title}, seed ${seed}`, {
        unclassified,
        falselyAccused,
        charges: outcome.charges,
        gaps,
      });
      process.exitCode = 1;
    }
    return outcome;
  };
  await DRILLS[name].body({ network, shadow, names: [...network.switches.keys()], random, run });
}

function newRow() {
  return {
    scans: 0,
    implants: 0,
    found: 0,
    localised: 0,
    classified: 0,
    falselyAccused: 0,
    wrongFindings: 0,
    inconclusive: 0,
    meanScanMs: 0,
  };
}
