import { Predictor } from '../../src/hsa/predictor.js';
import type { SwitchState } from '../../src/hsa/state.js';
import { Cabling } from '../../src/network/cabling.js';
import { UnavailableError } from '../../src/network/errors.js';
import type { Network } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import type { Arrival, Packet } from '../../src/network/trajectory.js';
import type { Observation, Sighting } from '../../src/probing/observation.js';
import type { Probe } from '../../src/probing/probe.js';
import { type CaptureProfile, type Compare, type Prober, SWEEP } from '../../src/probing/prober.js';

type Sent = Packet & { readonly port: number; readonly afterUs?: number };

/** What a switch sends in place of what its rules order. */
export type Fault = (ordered: readonly Sent[], arrival: Arrival, random: Random) => readonly Sent[];

export const drops =
  (share = 1): Fault =>
  (ordered, _, random) =>
    random.fraction() < share ? [] : ordered;
export const replays = (): Fault => (ordered) => [...ordered, ...ordered];
export const misroutes =
  (port: number): Fault =>
  (ordered) =>
    ordered.map((sent) => ({ ...sent, port }));
export const delays =
  (ms: number): Fault =>
  (ordered) =>
    ordered.map((sent) => ({ ...sent, afterUs: 1000 * ms }));
export const changesPayload = (): Fault => (ordered) =>
  ordered.map((sent) => ({ ...sent, frame: Buffer.concat([sent.frame, Buffer.of(1)]) }));

export interface MemoryOptions {
  readonly faults?: Record<string, Fault>;
  /** Links are only counted, as by flow stats. By default they are tapped. */
  readonly isCounted?: boolean;
  readonly isQuiet?: boolean;
  /** The network is lost after this many sendings. */
  readonly lostAfter?: number;
}

const HOP_US = 50;
const MAX_HOPS = 32;

/** A network in memory: the predictor over the tables that it holds, plus faults. For tests only. */
export class MemoryProber implements Prober {
  readonly abilities;
  readonly witnessGaps = new Set<string>();
  framesSent = 0;
  readonly #predictor: Predictor;
  readonly #cabling: Cabling;
  readonly #random = new Random('memory prober');
  readonly #memory = new Map<string, SwitchState | undefined>();
  #sendings = 0;

  constructor(
    held: Network,
    private readonly options: MemoryOptions = {},
  ) {
    this.abilities = {
      isQuiet: options.isQuiet ?? true,
      followsWholeWays: true,
      erasesState: true,
    };
    this.#predictor = new Predictor(held);
    this.#cabling = new Cabling(held);
  }

  stages(probes: readonly Probe[]) {
    return [{ task: 'probing', probes, profile: SWEEP }];
  }

  async *send(probes: readonly Probe[], profile: CaptureProfile, compare: Compare) {
    if (++this.#sendings > (this.options.lostAfter ?? Infinity))
      throw new UnavailableError('The network is gone.', 'Try again.');
    this.framesSent += probes.length;
    if (!probes.some(({ conversation }) => conversation)) this.#memory.clear();
    const results = probes.map((probe) => compare(this.#observe(probe, profile)));
    yield await Promise.resolve({ results, unknownFrames: [] });
  }

  #observe(probe: Probe, { isPassive }: CaptureProfile): Observation {
    const { faults = {}, isCounted = false } = this.options;
    const witness = isCounted ? 'flow-stats' : 'wire';
    const sightings: Sighting[] = [];
    const pending = [{ arrival: probe.arrival, timeUs: 0 }];
    for (const { arrival, timeUs: arrivedUs } of pending) {
      const steps = this.#predictor.step(arrival, {
        state: this.#memory.get(arrival.switch),
        seen: [],
      });
      const { outputs, state } = this.#random.pick(steps);
      this.#memory.set(arrival.switch, state);
      const fault = faults[arrival.switch] as Fault | undefined;
      const sent: readonly Sent[] = fault?.(outputs, arrival, this.#random) ?? outputs;
      for (const { port, frame, metadata, afterUs = 0 } of sent) {
        const from = { switch: arrival.switch, port };
        const peer = this.#cabling.peer(from);
        const timeUs = arrivedUs + HOP_US + afterUs;
        const seen =
          isCounted && peer
            ? ({ sight: 'headers' } as const)
            : ({ sight: 'frame', timeUs } as const);
        sightings.push({ from, frame, metadata, ...seen });
        if (peer && pending.length < MAX_HOPS)
          pending.push({
            arrival: { switch: peer.switch, inPort: peer.port, frame, metadata },
            timeUs,
          });
      }
    }
    return {
      ...{ probe, sentAtUs: 0, sightings, misreported: [] },
      round: { witnesses: [witness], whole: true, isPassive },
      visibility: {
        witnessOf: () => witness,
        stops: () => false,
        isHearsay: (port) => isCounted && this.#cabling.peer(port) !== undefined,
      },
    };
  }
}
