import { setTimeout as sleep } from 'node:timers/promises';
import type { Step } from '../hsa/step.js';
import { allActions } from '../network/actions.js';
import { present } from '../network/errors.js';
import type { Switch } from '../network/network.js';
import { PORT, type PortRef } from '../network/ports.js';
import type { Random } from '../network/random.js';
import type { PortDescription } from '../openflow/bodies/ports.js';
import type { PacketOut } from '../openflow/switch-client.js';
import type { RuleRefusal } from '../probing/testbed.js';
import { withFreshToken } from '../probing/token.js';
import { NEAREST_BRIDGE, blankFrame, unownedAddress } from './blank-frames.js';
import type { HopPrediction } from './hazards.js';
import type { Pacer } from './pacer.js';
import { outOf, throughTables } from './injection.js';
import type { SwitchConnection } from './switch-connection.js';

/** The frames that left each port. A port whose counters could not tell is left out. */
export type Reading = Map<number, readonly Buffer[]>;

/** An edge port without a tap. Only a device's counters are exact enough to prove an absence. */
export interface CountedPort {
  readonly port: number;
  readonly isDevice: boolean;
}

interface Rise {
  readonly packets: number;
  readonly bytes: number;
}

const MAX_WINDOWS = 6;
/** A surplus must follow a random padding this often, which other traffic cannot. */
const SURPLUS_WINDOWS = 3;
const MAX_PADDED_BYTES = 1400;
const FCS_BYTES = 4;
const DEAD_PORT_MS = 300;
/** After this many probes in a row that told nothing, a port is too busy to wait for. */
const MAX_UNTOLD = 12;

/**
 * Sees what leaves one switch's edge ports by their counters. They are read just before and just
 * after a packet-out, in a window so short that other traffic seldom falls into it. A rise counts
 * only if its bytes are those of the probe, which is of a random length.
 */
export class PortCounters {
  readonly #untold = new Map<number, number>();
  readonly #firstRises = new WeakMap<HopPrediction, Map<number, Rise>>();

  constructor(
    private readonly connection: SwitchConnection,
    private readonly ports: readonly CountedPort[],
    private readonly pacer: Pacer,
    private readonly random: Random,
  ) {}

  /** Sends a packet that the switch remembers, and keeps what the counters did, for `read`. */
  async sendOnce(prediction: HopPrediction, packet: PacketOut): Promise<readonly RuleRefusal[]> {
    const { rises, refusals } = await this.#measure([packet]);
    this.#firstRises.set(prediction, rises);
    return refusals;
  }

  /** Sends each packet again, unless `sendOnce` has told enough, so its catch rules must still stand. */
  async read(
    predictions: readonly HopPrediction[],
    deadlineMs: number,
  ): Promise<Map<HopPrediction, Reading>> {
    const readings = new Map<HopPrediction, Reading>();
    const trusted = new Map<number, boolean>();
    const isInTime = (): boolean => performance.now() < deadlineMs;
    const plain = predictions.filter(({ effect }) => effect === 'none');
    for (let at = 0; at < plain.length && isInTime(); at += this.pacer.burst) {
      const batch = plain.slice(at, at + this.pacer.burst);
      const together = batch.length > 1 ? await this.#readTogether(batch) : undefined;
      together?.forEach((reading, n) => readings.set(present(batch[n]), reading));
    }
    for (const each of predictions)
      if (!readings.has(each) && isInTime()) readings.set(each, await this.#readOne(each, trusted));
    return readings;
  }

  /** The quick way, where all goes as its first step says. */
  async #readTogether(batch: readonly HopPrediction[]): Promise<Reading[] | undefined> {
    const readings = batch.map(
      ({ intended: [step] }): Reading =>
        new Map(this.ports.map(({ port }) => [port, framesOn(port, step)])),
    );
    const rises = await this.#window(batch.map((each) => this.#again(each, 0)));
    const agrees = this.ports.every(({ port }) =>
      fits(
        rises.get(port),
        readings.flatMap((reading) => reading.get(port) ?? []),
        0,
      ),
    );
    return agrees ? readings : undefined;
  }

  async #readOne(prediction: HopPrediction, trusted: Map<number, boolean>): Promise<Reading> {
    const { arrival, intended, reported, effect } = prediction;
    const first = this.#firstRises.get(prediction);
    const [mostWindows, surplusWindows] =
      effect === 'once' ? [first ? 1 : 0, Infinity] : [MAX_WINDOWS, SURPLUS_WINDOWS];
    const reading: Reading = new Map();
    const surpluses = new Map<string, number>();
    const isAwaited = ({ port }: CountedPort): boolean =>
      !reading.has(port) && (this.#untold.get(port) ?? 0) < MAX_UNTOLD;
    let open = this.ports;
    for (let windows = 0; windows < mostWindows; windows++) {
      const spareBytes = Math.max(1, MAX_PADDED_BYTES - arrival.frame.length);
      const padding = windows === 0 ? 0 : this.random.below(spareBytes);
      const rises =
        (windows === 0 ? first : undefined) ??
        (await this.#window([this.#again(prediction, padding)]));
      for (const counted of open) {
        const { port } = counted;
        const rise = rises.get(port);
        const match = (steps: readonly Step[]): readonly Buffer[] | undefined =>
          steps.map((step) => framesOn(port, step)).find((frames) => fits(rise, frames, padding));
        const expected = match(intended);
        if (rise?.packets === 0 && intended.some((step) => framesOn(port, step).length > 0)) {
          if (!trusted.has(port)) trusted.set(port, await this.#provesAbsence(counted));
          if (trusted.get(port)) reading.set(port, []);
        } else if (expected) reading.set(port, expected);
        else if (rise) {
          const sample = prediction.outputs.find((output) => output.port === port) ?? arrival;
          const copies = Array.from({ length: Math.min(rise.packets, 8) }, () => sample.frame);
          const frames = match(reported) ?? (fits(rise, copies, padding) ? copies : undefined);
          const key = `${port} ${rise.packets}`;
          if (frames) surpluses.set(key, (surpluses.get(key) ?? 0) + 1);
          // A packet that cannot be sent again is believed only where the switch's own tables agree.
          const needed = effect === 'once' && match(reported) ? 1 : surplusWindows;
          if (frames && surpluses.get(key) === needed) reading.set(port, frames);
        }
      }
      open = open.filter(({ port }) => !reading.has(port) && trusted.get(port) !== false);
      if (!open.some(isAwaited)) break;
    }
    for (const { port } of this.ports) {
      this.#untold.set(port, reading.has(port) ? 0 : (this.#untold.get(port) ?? 0) + 1);
    }
    return reading;
  }

  /** Whether the counter shows a frame at once, or else the port is sending nothing at all. */
  async #provesAbsence({ port, isDevice }: CountedPort): Promise<boolean> {
    if (!isDevice) return false;
    const frame = blankFrame(unownedAddress(), NEAREST_BRIDGE);
    const before = await this.#counts();
    for (let windows = 0; windows < MAX_WINDOWS; windows++) {
      if (fits((await this.#window([outOf(port, { frame })])).get(port), [frame], 0)) return true;
    }
    await sleep(DEAD_PORT_MS);
    return (
      this.connection.abilities.actsInOrder &&
      (await this.#counts()).get(port)?.packets === before.get(port)?.packets
    );
  }

  #again({ arrival, portType }: HopPrediction, padding: number): PacketOut {
    const frame = Buffer.concat([
      withFreshToken(arrival.frame, this.random),
      Buffer.alloc(padding),
    ]);
    return throughTables({ ...arrival, frame }, portType);
  }

  async #window(packets: readonly PacketOut[]): Promise<Map<number, Rise>> {
    await this.pacer.admit(packets.length);
    return (await this.#measure(packets)).rises;
  }

  async #measure(
    packets: readonly PacketOut[],
  ): Promise<{ rises: Map<number, Rise>; refusals: readonly RuleRefusal[] }> {
    const { client, abilities } = this.connection;
    const [before, refusals, after] = abilities.actsInOrder
      ? await client.channel.together(() =>
          Promise.all([this.#counts(), client.packetOut(packets), this.#counts()]),
        )
      : [await this.#counts(), await client.packetOut(packets), await this.#counts()];
    const rises = new Map(
      [...after].flatMap(([port, { packets: count, bytes }]): [number, Rise][] => {
        const start = before.get(port);
        return start
          ? [[port, { packets: count - start.packets, bytes: bytes - start.bytes }]]
          : [];
      }),
    );
    return { rises, refusals };
  }

  /** A counter that the switch lacks has all its bits set. */
  async #counts(): Promise<Map<number, Rise>> {
    const stats = (await this.connection.client.readPortStats()) ?? [];
    return new Map(
      stats
        .map(
          ({ port, txPackets, txBytes }) =>
            [port, { packets: Number(txPackets), bytes: Number(txBytes) }] as const,
        )
        .filter(([, { bytes }]) => Number.isSafeInteger(bytes)),
    );
  }
}

/** The edge ports that only their counters can witness. `sw` has the reported tables. */
export function countedPortsOf(
  sw: Switch,
  described: readonly PortDescription[],
  untapped: readonly PortRef[],
  { abilities }: SwitchConnection,
): CountedPort[] {
  const ports = untapped.map(({ port }) => {
    const hasLinkModes = described.some((each) => each.port === port && each.current !== 0);
    return { port, isDevice: sw.ports.get(port)?.type === 'system' && hasLinkModes };
  });
  const countsLocal = abilities.countsLocalPort && (ports.length > 0 || usesLocal(sw));
  return countsLocal ? [...ports, { port: PORT.LOCAL, isDevice: false }] : ports;
}

function usesLocal({ rules }: Switch): boolean {
  return [...rules].some(({ actions }) =>
    [...allActions(actions)].some(
      (action) => action.type === 'output' && action.port === PORT.LOCAL,
    ),
  );
}

function framesOn(port: number, step: Step | undefined): Buffer[] {
  return (step?.outputs ?? []).flatMap((output) => (output.port === port ? [output.frame] : []));
}

/** Some devices count each frame's checksum among its bytes. */
function fits(rise: Rise | undefined, frames: readonly Buffer[], padding: number): boolean {
  if (rise?.packets !== frames.length) return false;
  const bytes = frames.reduce((sum, frame) => sum + frame.length + padding, 0);
  return rise.bytes === bytes || rise.bytes === bytes + FCS_BYTES * frames.length;
}
