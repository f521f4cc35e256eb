import { Predictor } from '../../hsa/predictor.js';
import { InputError, present } from '../../network/errors.js';
import { type BaseFieldName, fieldOf } from '../../network/fields.js';
import type { Network } from '../../network/network.js';
import type { Random } from '../../network/random.js';
import type { ReceivedPacket } from '../../openflow/packet-in.js';
import type { RuleStats } from '../../probing/testbed.js';
import { type Bridge, packetOut } from '../bridge.js';
import { mentionedSubfields } from '../mentions.js';
import { CoverStory } from './cover-story.js';
import { ImplantEffects, type Memory } from './effects.js';
import { HOOK_FILTER, dropsOpenly, hookRules, hookedImplant } from './hooks.js';
import type { Implant } from './implant.js';

interface Compromised {
  readonly implants: readonly Implant[];
  readonly memories: readonly Memory[];
  readonly story: CoverStory;
}

/** Plays the compromised switches: their hooks hand it frames, and it hands back what it likes. */
export class ImplantRunner {
  /** Rises whenever a frame is handed back, or set aside to be. */
  moves = 0;
  /** Once `moves` has reached this, frames are taken to be circling, and are kept. */
  moveLimit = Infinity;

  readonly #switches = new Map<string, Compromised>();
  #tools?: { predictor: Predictor; effects: ImplantEffects; used: Set<BaseFieldName> };
  #generation = 0;

  constructor(
    private network: Network,
    private readonly bridges: ReadonlyMap<string, Bridge>,
    private readonly random: Random,
  ) {}

  /** Implants that are set from now on act on these tables. */
  assumeTables(network: Network): void {
    this.network = network;
    this.#tools = undefined;
  }

  /** Replaces the implants that were there before. */
  async setImplants(all: readonly Implant[]): Promise<void> {
    const misplaced = all.find((implant) => !this.bridges.has(implant.switch));
    if (misplaced)
      throw new InputError(`The shadow has no switch for the implant ${misplaced.text}.`);
    const random = this.random.fork(String(this.#generation++));
    const misrouting = all.filter(({ action }) => action === 'misroute');
    const misrouters = new Set(misrouting.map((implant) => implant.switch));
    const names = new Set([...this.#switches.keys(), ...all.map((implant) => implant.switch)]);
    const implantAt = async (name: string): Promise<void> => {
      const { sw, client } = present(this.bridges.get(name));
      if (this.#switches.has(name)) await client.removeRules(HOOK_FILTER);
      this.#switches.delete(name);
      const implants = all.filter((implant) => implant.switch === name);
      if (implants.length === 0) return;
      const { predictor, used } = this.#equip();
      const memories = implants.map((_, index) => ({
        random: random.fork(`${name}/${index}`),
        flows: new Map<string, number>(),
        misrouters,
      }));
      this.#switches.set(name, {
        implants,
        memories,
        story: new CoverStory(sw, implants, predictor),
      });
      const [refusal] = await client.addRules(hookRules(implants, used));
      if (refusal) throw new InputError(`${name} refused an implant's match: ${refusal.reason}.`);
    };
    await Promise.all([...names].map(implantAt));
  }

  /** Whether the packet-in goes no further: it is a hook's, or the switch keeps it back. */
  intercepts(name: string, packet: ReceivedPacket): boolean {
    const compromised = this.#switches.get(name);
    const index = hookedImplant(packet.cookie);
    if (index === undefined) return compromised?.story.suppresses(packet.cookie) ?? false;
    const implant = compromised?.implants[index];
    if (!compromised || !implant || this.moves >= this.moveLimit) return true;

    const { frame, inPort, metadata } = packet;
    const arrival = { switch: name, inPort, frame, metadata };
    const releases = this.#equip().effects.apply(
      implant,
      arrival,
      present(compromised.memories[index]),
    );
    if (implant.hidden) compromised.story.coverUp(arrival, releases);
    for (const { frame: released, port, afterMs } of releases) {
      const release = (): void =>
        this.bridges.get(name)?.post(packetOut({ ...arrival, frame: released }, port));
      this.moves++;
      if (afterMs === undefined) release();
      else setTimeout(release, afterMs).unref();
    }
    return true;
  }

  /** What the switch says of its rules, given the truth. */
  report(name: string, stats: RuleStats[] | undefined): RuleStats[] | undefined {
    const story = this.#switches.get(name)?.story;
    return story && stats ? story.tell(stats) : stats;
  }

  /** The implants that have done nothing to any frame. The counters must be settled. */
  async idle(): Promise<Implant[]> {
    const idle: Implant[] = [];
    for (const [name, { implants, memories }] of this.#switches) {
      const hooks = (await present(this.bridges.get(name)).client.readCounters(HOOK_FILTER)) ?? [];
      const hasStruck = (implant: Implant, index: number): boolean =>
        dropsOpenly(implant)
          ? hooks.some(({ cookie, packets }) => hookedImplant(cookie) === index && packets > 0)
          : implant.action === 'withhold' || memories[index]?.hasStruck === true;
      idle.push(...implants.filter((implant, index) => !hasStruck(implant, index)));
    }
    return idle;
  }

  speaksFor(name: string): boolean {
    return this.#switches.has(name);
  }

  #equip(): { predictor: Predictor; effects: ImplantEffects; used: Set<BaseFieldName> } {
    if (this.#tools) return this.#tools;
    const used = new Set<BaseFieldName>();
    for (const { field } of mentionedSubfields(this.network)) {
      for (const { base } of fieldOf(field).slices) used.add(base);
    }
    const predictor = new Predictor(this.network);
    return (this.#tools = { predictor, effects: new ImplantEffects(predictor, used), used });
  }
}
