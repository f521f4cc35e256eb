import { Cabling } from '../network/cabling.js';
import { MAX_PORT, portAddress } from '../network/ports.js';
import { Random, freshSeed } from '../network/random.js';
import type { PortStats } from '../openflow/bodies/ports.js';
import { type Zone, rankSwitches } from '../probing/ranking/zones.js';
import type { RemoteProxy } from './proxy-process/remote-proxy.js';

/** The counted traffic weighs as much as this many trajectories. */
const COUNTED_PATHS = 5000;

/** Ranks the switches by the trajectories seen in packet-ins, and by what their ports count. */
export class ScanningZones {
  #received = new Map<string, bigint>();

  constructor(private readonly proxy: RemoteProxy) {}

  /** The counters count from the last call of `refresh`; at first, from the switches' start. */
  async refresh(): Promise<Zone[]> {
    const network = this.proxy.snapshot('accepted');
    const names = [...network.switches.keys()];
    const cabling = new Cabling(network);
    const before = this.#received;
    this.#received = new Map();
    const hops: { path: string[]; packets: number }[] = [];
    await Promise.all(
      names.map(async (name) => {
        for (const { port: number, rxPackets } of await this.#portStats(name)) {
          const port = { switch: name, port: number };
          const rise = rxPackets - (before.get(portAddress(port)) ?? 0n);
          this.#received.set(portAddress(port), rxPackets);
          const from = cabling.peer(port)?.switch;
          // A counter that a switch lacks reads as all ones.
          if (number > MAX_PORT || rise <= 0n || rise > Number.MAX_SAFE_INTEGER) continue;
          hops.push({ path: from === undefined ? [name] : [from, name], packets: Number(rise) });
        }
      }),
    );
    const total = hops.reduce((sum, { packets }) => sum + packets, 0);
    const counted = hops.flatMap(({ path, packets }) =>
      Array<string[]>(Math.ceil(packets * Math.min(1, COUNTED_PATHS / total))).fill(path),
    );
    const seen = await this.proxy.paths();
    return rankSwitches([...seen, ...counted], names, new Random(freshSeed()));
  }

  /** A switch that is away, or will not say, is ranked by its neighbours' counters. */
  async #portStats(name: string): Promise<readonly PortStats[]> {
    const reading = this.proxy.client(name).then((client) => client.readPortStats());
    return (await reading.catch(() => undefined)) ?? [];
  }
}
