import { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { ETH_TYPE, IP_PROTO } from '../network/fields.js';
import { type Match, exactMatch, makeMatch, overlaps, termOf } from '../network/match.js';
import type { Network } from '../network/network.js';
import { PORT, type PortRef } from '../network/ports.js';
import type { Random } from '../network/random.js';
import { aimsByPort } from './aims.js';
import type { Steps } from './deadline.js';
import type { ProbeClass } from './plan.js';
import type { Probe } from './probe.js';

interface PathPlannerOptions {
  readonly level: 'paths' | 'links';
  readonly random: Random;
  readonly transportPorts: readonly number[];
  /** Undefined for a probe that must not be sent. */
  readonly draw: (wanted: ProbeClass) => Probe | undefined;
}

/** How many guesses one path or port gets. */
const TRIES = 8;
const MAX_EXPECTATION_ORIGINS = 16;

/**
 * Chooses probes that enter by every port and, for `paths`, go from each switch to each other one.
 * It guesses headers from the rules and keeps the guesses that are predicted to do that, so its
 * cost follows the topology and not the tables.
 */
export class PathPlanner {
  readonly probes: Probe[] = [];
  readonly #cabling: Cabling;
  readonly #services: Match[];
  readonly #aims = new Map<string, Map<number, Match[]>>();
  /** By switch: the ports that a probe enters, and the switches at whose edge its probes leave. */
  readonly #entered = new Map<string, Set<number>>();
  readonly #joined = new Map<string, Set<string>>();
  readonly #edges = new Map<string, PortRef[]>();

  constructor(
    private readonly network: Network,
    private readonly options: PathPlannerOptions,
  ) {
    this.#cabling = new Cabling(network);
    this.#services = options.transportPorts.flatMap((port) =>
      [IP_PROTO.tcp, IP_PROTO.udp].map((nw_proto) =>
        exactMatch({ nw_proto, tp_dst: BigInt(port) }),
      ),
    );
    for (const name of network.switches.keys()) {
      this.#entered.set(name, new Set());
      this.#joined.set(name, new Set([name]));
      const ports = this.#cabling.edgePorts(name);
      if (ports.length > 0) this.#edges.set(name, ports);
    }
  }

  /** Whether guessing fell short, as it does where rules choose ports by registers or `NORMAL`. */
  get isShort(): boolean {
    const isUnjoined = (name: string): boolean =>
      present(this.#joined.get(name)).size < this.#edges.size;
    return (
      [...this.#entered.values()].some(({ size }) => size === 0) ||
      [...this.#aims.values()].some((aims) =>
        [...aims.keys()].every((port) => port >= PORT.IN_PORT),
      ) ||
      (this.options.level === 'paths' && [...this.#edges.keys()].some(isUnjoined))
    );
  }

  *guess(): Steps {
    const { level, random } = this.options;
    for (const [name, sw] of this.network.switches) {
      this.#aims.set(name, aimsByPort(sw, random));
      yield;
    }
    this.#coverExpectations();
    if (level === 'paths') yield* this.#coverPaths();
    yield* this.#coverPorts();
  }

  /** Keeps a probe of the class if it goes somewhere new. */
  consider(wanted: ProbeClass): void {
    const probe = this.options.draw(wanted);
    if (probe && (this.#credit(probe) || wanted.aim === 'expectation')) this.probes.push(probe);
  }

  #coverExpectations(): void {
    for (const [expectation, { from, packet }] of this.network.expectations.entries()) {
      const origins = from.flatMap(({ switch: name, port }) =>
        port === undefined ? this.#cabling.edgePorts(name) : { switch: name, port },
      );
      const all = this.options.random.shuffled(
        from.length > 0 ? origins : this.#cabling.edgePorts(),
      );
      for (const port of all.slice(0, MAX_EXPECTATION_ORIGINS))
        this.consider({ from: port, match: packet, aim: 'expectation', expectation });
    }
  }

  *#coverPaths(): Steps {
    for (const target of this.options.random.shuffled(this.#edges.keys())) {
      const aims = present(this.#edges.get(target)).flatMap((port) => this.#aimsAt(port));
      for (const [source, ports] of this.#edges) {
        const joined = present(this.#joined.get(source));
        this.#try(ports, aims, () => joined.has(target));
      }
      yield;
    }
  }

  *#coverPorts(): Steps {
    const { network } = this;
    const isEntered = ({ switch: name, port }: PortRef): boolean =>
      present(this.#entered.get(name)).has(port);
    for (const [name, { ports }] of network.switches) {
      const own = [...ports.values()]
        .filter(({ down }) => !down)
        .map(({ number }) => ({ switch: name, port: number }));
      for (const port of own) {
        const peer = this.#cabling.peer(port);
        const others = own.filter((other) => other !== port);
        if (peer) {
          for (const entries of [this.#edges.get(name) ?? [], others])
            this.#try(entries, this.#aimsAt(port), () => isEntered(peer));
        } else {
          const onward = others.flatMap((other) => this.#aimsAt(other));
          for (const aims of [onward, [[]]]) this.#try([port], aims, () => isEntered(port));
        }
      }
      yield;
    }
  }

  #try(entries: readonly PortRef[], aims: readonly Match[], isDone: () => boolean): void {
    const { random } = this.options;
    if (entries.length === 0 || aims.length === 0) return;
    for (let tries = 0; tries < TRIES && !isDone(); tries++) {
      const aim = random.pick(aims);
      const match = tries === 0 ? this.#withService(aim) : aim;
      this.consider({ from: random.pick(entries), match, aim: 'port' });
    }
  }

  /** Every other probe that leaves its transport port open takes one of those asked for. */
  #withService(match: Match): Match {
    const service = this.#services[this.options.random.below(2 * this.#services.length)];
    const type = termOf(match, 'eth_type')?.value;
    const fits = (type === ETH_TYPE.ipv4 || type === ETH_TYPE.ipv6) && !termOf(match, 'ip_frag');
    return service && fits && overlaps(service, match) ? makeMatch([...match, ...service]) : match;
  }

  #aimsAt({ switch: name, port }: PortRef): Match[] {
    return this.#aims.get(name)?.get(port) ?? [];
  }

  /** Returns whether the probe adds anything. */
  #credit({ arrival, prediction }: Probe): boolean {
    const { hops, exits } = present(prediction.outcomes[0]);
    const startsAtEdge = !this.#cabling.peer({ switch: arrival.switch, port: arrival.inPort });
    let isNew = false;
    const add = <T>(set: Set<T> | undefined, item: T): void => {
      isNew ||= !set?.has(item);
      set?.add(item);
    };
    for (const hop of hops) {
      if (hop.parent === null ? startsAtEdge : !hop.optional)
        add(this.#entered.get(hop.switch), hop.inPort);
    }
    if (this.options.level === 'links' || !startsAtEdge) return isNew;
    for (const { port, optional } of exits) {
      if (!optional && port.port < PORT.IN_PORT) add(this.#joined.get(arrival.switch), port.switch);
    }
    return isNew;
  }
}
