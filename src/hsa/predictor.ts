import { Cabling } from '../network/cabling.js';
import type { Headers } from '../network/fields.js';
import { type Dialect, type Network, type Switch, switchOf } from '../network/network.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { type Dissection, dissect } from '../packet/parse.js';
import { NO_ACTSET_OUTPUT } from './action-set.js';
import { Classifier } from './classifier.js';
import { Flow } from './flow.js';
import { type Prediction, followPacket } from './outcomes.js';
import {
  type Lookup,
  type Pass,
  type PipelineEvent,
  beginTranslation,
  discard,
  giveUpOn,
} from './pass.js';
import { runPipeline } from './pipeline.js';
import {
  EMPTY_SWITCH_STATE,
  NO_STATE,
  type SwitchState,
  keepsState,
  madeUncertain,
} from './state.js';
import { OPEN_CHOICE, type Step } from './step.js';
import { MAX_LOOKUPS } from './tables.js';

export type { Lookup };
export type { PredictedHop, PredictedTrajectory, Prediction } from './outcomes.js';

/** A step with all that happened in the switch, in order. */
export interface ExplainedStep extends Step {
  readonly events: readonly PipelineEvent[];
}

export interface StepOptions {
  /** What the switch remembers of earlier packets. */
  readonly state?: SwitchState;
  /** A row that the switch is taken to lack. */
  readonly without?: number;
  /**
   * What the switch was seen to send. Where the datapath picks from a large range, a value that
   * shows there is tried first, so that some step has these very frames if the choice was allowed.
   */
  readonly seen?: readonly Packet[];
}

interface Parsed {
  readonly frame: Buffer;
  readonly dialect: Dialect;
  readonly parts: Dissection;
  /** All that a pass starts with, so that it only has to copy them. */
  readonly fields: Headers;
}

/** The most ways through one switch that are followed. */
const MAX_STEPS = 1024;
const ALL_MODELLED: Step['unmodelled'] = [];

/** Works out what a network's rules order for single packets. */
export class Predictor {
  readonly #cabling: Cabling;
  readonly #classifiers = new Map<Switch, Classifier>();
  #last?: Parsed;

  constructor(
    readonly network: Network,
    private readonly onLookup?: (lookup: Lookup) => void,
  ) {
    this.#cabling = new Cabling(network);
  }

  /** Every way in which one switch may treat the packet. */
  step(arrival: Arrival, options: StepOptions = {}): readonly Step[] {
    return this.#passes(arrival, options).map(stepOf);
  }

  /** Every way that the packet may take through the network. */
  predict(arrival: Arrival, start = NO_STATE): Prediction {
    return followPacket(arrival, this.#cabling, start, (next, state) =>
      this.step(next, { state: state.get(next.switch) }),
    );
  }

  /** `predict`, with each table, rewrite and drop on the way. */
  explain(arrival: Arrival, start = NO_STATE): Prediction<ExplainedStep> {
    return followPacket(arrival, this.#cabling, start, (next, state) =>
      this.#passes(next, { state: state.get(next.switch) }, true).map((pass) => ({
        ...stepOf(pass),
        events: withReasonForDrop(pass),
      })),
    );
  }

  /** Runs the pipeline once for each combination of choices, counting through them like an odometer. */
  #passes(arrival: Arrival, { state, without, seen }: StepOptions, explained = false): Pass[] {
    const sw = switchOf(this.network, arrival.switch);
    const { parts, fields } = this.#dissect(arrival.frame, sw.dialect);
    const passes: Pass[] = [];
    const choices: { taken: number; count: number }[] = [];
    for (;;) {
      let made = 0;
      const headers = { ...fields };
      headers.in_port = BigInt(arrival.inPort);
      const pass: Pass = {
        network: this.network,
        cabling: this.#cabling,
        sw,
        classifier: this.#classifier(sw),
        received: arrival.frame,
        without,
        seen,
        onLookup: this.onLookup,
        learnedBefore: (state ?? EMPTY_SWITCH_STATE).learned,
        choose: (count) => (choices[made++] ??= { taken: 0, count }).taken,
        flow: new Flow(sw.dialect, arrival.frame, parts, Object.assign(headers, arrival.metadata)),
        actionSet: [],
        stack: [],
        table: 0,
        row: 0,
        translation: beginTranslation(0, 0),
        exited: false,
        metered: false,
        misparsed: false,
        lookups: passes.at(-1)?.lookups ?? 0,
        state,
        outputs: [],
        rules: [],
        unmodelled: [],
        events: explained ? [] : undefined,
      };
      if (sw.ports.get(arrival.inPort)?.down) discard(pass, `port ${arrival.inPort} is down`);
      else runPipeline(pass);
      if (state?.uncertain && pass.rules.length > 0)
        giveUpOn(pass, 'earlier-packet', pass.rules[0]);
      passes.push(pass);

      let latest = choices.at(-1);
      while (latest && ++latest.taken === latest.count) {
        choices.pop();
        latest = choices.at(-1);
      }
      if (!latest) return passes;
      if (passes.length < MAX_STEPS && pass.lookups <= MAX_LOOKUPS) continue;
      giveUpOn(pass, 'too-many-alternatives', pass.rules[0]);
      return passes;
    }
  }

  /** Most hops pass the frame on as it is, and it need not be parsed again. */
  #dissect(frame: Buffer, dialect: Dialect): Parsed {
    if (this.#last?.frame === frame && this.#last.dialect === dialect) return this.#last;
    const parts = dissect(frame, dialect);
    const fields = Object.assign({ in_port: 0n, actset_output: NO_ACTSET_OUTPUT }, parts.headers);
    return (this.#last = { frame, dialect, parts, fields });
  }

  #classifier(sw: Switch): Classifier {
    let classifier = this.#classifiers.get(sw);
    if (!classifier) this.#classifiers.set(sw, (classifier = new Classifier(sw.rules)));
    return classifier;
  }
}

/** A scan keeps every step, and an array that was pushed to has room for 16 more than its copy. */
function stepOf(pass: Pass): Step {
  const { outputs, rules, unmodelled, reliedOn, open } = pass;
  const step = {
    outputs: outputs.slice(),
    rules: rules.slice(),
    unmodelled: unmodelled.length > 0 ? unmodelled : ALL_MODELLED,
  };
  const state = stateOf(pass);
  return state ? { ...step, state, ...(reliedOn && { reliedOn }), ...(open && { open }) } : step;
}

/** What is not predicted may have left anything behind, and so may a choice that stayed hidden. */
function stateOf({ network, state, unmodelled, seen, open }: Pass): SwitchState | undefined {
  const isLost = unmodelled.some(({ what }) => what !== OPEN_CHOICE) || (seen && open);
  return isLost && keepsState(network) ? madeUncertain(state) : state;
}

/** A packet that goes nowhere is always given a reason, even if it has only run out of actions. */
function withReasonForDrop({ events = [], outputs, unmodelled, sw }: Pass): PipelineEvent[] {
  if (outputs.length + unmodelled.length > 0 || events.at(-1)?.kind === 'discard') return events;
  const last = events.findLast(({ kind }) => kind === 'rule' || kind === 'miss');
  let reason = 'no action sends it anywhere';
  if (last?.kind === 'miss') reason = `no rule of table ${last.table} matches it`;
  if (last?.kind === 'rule' && sw.rules.actions(last.row).length === 0) reason = 'the rule says so';
  return [...events, { kind: 'discard', reason }];
}
