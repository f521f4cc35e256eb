import { evidenceOf } from '../../detection/finding.js';
import { deviationsOf } from '../../detection/deviation.js';
import type { Disagreement, Gap, Note } from '../../detection/result.js';
import type { Sent } from '../../live/hop-rounds.js';
import { InputError, UnavailableError, present } from '../../network/errors.js';
import { type Network, switchOf } from '../../network/network.js';
import { PORT, type Port } from '../../network/ports.js';
import type { Exit } from '../../network/trajectory.js';
import { earlierHopsOf, haveSameHeaders } from '../../probing/conversation.js';
import { type Shadow, startShadow } from '../../shadow/shadow.js';
import { type StoreOptions, throughStore } from '../through-store.js';

export interface ThirdOpinionOptions extends StoreOptions {
  readonly seed: number;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
}

/**
 * Before a live switch is accused, asks a shadow of that one switch, with the intended rules. If
 * Open vSwitch does there what the live switch did, it is the prediction that is in doubt.
 */
export class ThirdOpinion {
  readonly disagreements: Disagreement[] = [];
  readonly limits: Note[] = [];
  /** By switch, rules and kind of deviation. */
  readonly #verdicts = new Map<string, boolean>();
  readonly #shadows = new Map<string, Shadow>();
  /** The switches whose shadow failed. */
  readonly #unasked = new Set<string>();

  constructor(
    private readonly network: Network,
    private readonly options: ThirdOpinionOptions,
  ) {}

  async sidesWithSwitch(sent: Sent): Promise<boolean> {
    const { arrival, step, missing, extra } = present(sent.result.hops[0]);
    const ports = [missing.map(({ port }) => port), extra.map(({ from }) => from.port)];
    const key = JSON.stringify([arrival.switch, arrival.inPort, step?.rules, ports]);
    const verdict = this.#verdicts.get(key) ?? (await this.#ask(arrival.switch, sent));
    this.#verdicts.set(key, verdict);
    return verdict;
  }

  gaps(): Gap[] {
    const first = new Map(this.disagreements.toReversed().map((each) => [each.switch, each]));
    return [...first].map(([name, { evidence }]) => ({
      kind: 'model-disagreement',
      message: `the model and Open vSwitch disagree about ${name}, which is not accused: a shadow with the intended rules does what it does`,
      switch: name,
      example: evidence.sent,
    }));
  }

  async stop(): Promise<void> {
    for (const shadow of this.#shadows.values()) await shadow.stop();
  }

  /** Without a shadow the accusation stands, and the report says so. */
  async #ask(name: string, sent: Sent): Promise<boolean> {
    if (this.#unasked.has(name)) return false;
    try {
      return await this.#replay(sent);
    } catch (error) {
      const isForeseen = error instanceof UnavailableError || error instanceof InputError;
      if (!isForeseen || this.options.signal?.aborted) throw error;
      this.#unasked.add(name);
      const message = `no shadow could give a third opinion on ${name}: ${error.message}`;
      this.limits.push({ kind: 'no-third-opinion', message });
      return false;
    }
  }

  async #replay({ result, observation }: Sent): Promise<boolean> {
    const { arrival, seen, extra } = present(result.hops[0]);
    const name = arrival.switch;
    const shadow = await this.#shadowOf(name);
    await shadow.forget();
    for (const earlier of earlierHopsOf(result.probe).filter(
      (hop) => hop.arrival.switch === name,
    )) {
      const { departures, packetIns } = await shadow.exchange([earlier.arrival], {
        taps: 'edge',
        lingerMs: 0,
      });
      // A shadow that picks another backend or NAT port is in another conversation, and has no opinion.
      if (!haveSameHeaders([...departures, ...packetIns], earlier.sent)) return false;
    }
    const capture = await shadow.exchange([arrival], { taps: 'edge', lingerMs: 0 });
    if (capture.lost > 0 || capture.stopped) return false;
    const exits: Exit[] = [
      ...capture.departures.map(({ port, frame }) => ({ parent: 0, port, frame })),
      ...capture.packetIns.map(({ frame }) => ({
        parent: 0,
        port: { switch: name, port: PORT.CONTROLLER },
        frame,
      })),
    ];

    const unmatched = exits.filter(({ port }) => observation.visibility.witnessOf(port));
    for (const { from, frame, sight } of [...seen, ...extra]) {
      const at = unmatched.findIndex(
        (exit) => exit.port.port === from.port && (sight !== 'frame' || exit.frame.equals(frame)),
      );
      if (at < 0) return false;
      unmatched.splice(at, 1);
    }
    if (unmatched.length > 0) return false;
    const hop = { parent: null, switch: name, inPort: arrival.inPort, frame: arrival.frame };
    const evidence = evidenceOf(present(deviationsOf(result)[0]));
    this.disagreements.push({ switch: name, evidence, shadow: { hops: [hop], exits } });
    return true;
  }

  async #shadowOf(name: string): Promise<Shadow> {
    const running = this.#shadows.get(name);
    if (running) return running;
    const { seed, runtime, image, signal, onProgress } = this.options;
    const sw = switchOf(this.network, name);
    const alone = (port: Port): Port =>
      port.type === 'patch' ? { ...port, type: 'system', options: {} } : port;
    const ports = new Map([...sw.ports].map(([number, port]) => [number, alone(port)]));
    const network = {
      ...this.network,
      name: `${this.network.name} (${name})`,
      switches: new Map([[name, { ...sw, ports }]]),
      links: [],
      expectations: [],
    };
    const [stored] = await throughStore([network], this.options);
    const shadow = await startShadow(stored, { seed, runtime, image, signal, onProgress });
    this.#shadows.set(name, shadow);
    return shadow;
  }
}
