import type { Gap } from '../detection/result.js';
import { countRules } from '../network/network.js';
import { type Steps, type TimedOptions, runSteps } from '../probing/deadline.js';
import { type HeaderRange, isInRange } from '../probing/header-range.js';
import type { CoverageLevel, Plan, ProbeClass } from '../probing/plan.js';
import { Planning } from '../probing/planner.js';
import type { Probe } from '../probing/probe.js';
import { topUp } from '../probing/schedule.js';
import { Scout } from '../probing/scout.js';
import type { ScanContext } from './context.js';

interface ChoiceOptions extends TimedOptions {
  readonly level: CoverageLevel;
  readonly transportPorts: readonly number[];
  readonly range?: HeaderRange;
}

export interface Choice extends Pick<Plan, 'untestable' | 'loops'> {
  readonly probes: readonly Probe[];
  readonly gaps: readonly Gap[];
  /** False if the deadline came first. */
  readonly isWhole: boolean;
}

/** Up to this size, header space analysis makes up for a scout's poor guesses in a few seconds. */
const MAX_RULES_TO_ANALYSE = 100_000;
/** Of the time until the deadline. The rest is for drawing probes from the classes. */
const ANALYSIS_SHARE = 0.75;

/** The probes of a scan at one level of coverage. */
export async function chooseProbes(context: ScanContext, options: ChoiceOptions): Promise<Choice> {
  const { network, reported, random, maker } = context;
  const { level, range, deadline = Infinity } = options;
  const draw = (wanted: ProbeClass): Probe | undefined => {
    const probe = maker.draw(wanted);
    const isForeign = range !== undefined && !isInRange(range, probe.arrival.frame);
    return probe.prediction.loops || isForeign ? undefined : probe;
  };

  const scout =
    level === 'rules'
      ? undefined
      : new Scout(network, { ...options, level, draw, random: random.fork('scout') });
  let isWhole = !scout || (await runSteps(scout.guess(), options));

  let plan: Plan = { classes: [], untestable: [], loops: [], limits: [] };
  if (!scout || (isWhole && scout.isShort && countRules(network) <= MAX_RULES_TO_ANALYSE)) {
    const planning = new Planning(network, { ...options, reported, random: random.fork('plan') });
    const now = performance.now();
    const share = { ...options, deadline: now + ANALYSIS_SHARE * (deadline - now) };
    isWhole = await runSteps(planning.steps(), share);
    plan = planning.plan();
  }

  const probes = scout?.probes ?? [];
  function* drawAll(): Steps {
    for (const wanted of plan.classes) {
      if (scout) scout.consider(wanted);
      const probe = scout ? undefined : draw(wanted);
      if (probe) probes.push(probe);
      yield;
    }
    yield* topUp(probes, draw, random.fork('repeats'));
  }
  isWhole = (await runSteps(drawAll(), options)) && isWhole;

  const gaps = plan.limits.map((message): Gap => ({ kind: 'analysis-limit', message }));
  if (probes.length === 0 && isWhole) {
    gaps.push({
      kind: 'nothing-probed',
      message: 'no probe could be sent: the network has no edge port, or every packet would loop',
    });
  }
  return { probes, gaps, isWhole, untestable: plan.untestable, loops: plan.loops };
}
