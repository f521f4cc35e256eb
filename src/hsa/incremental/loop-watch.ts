import { InputError, type Place, present } from '../../network/errors.js';
import { fieldOf } from '../../network/fields.js';
import { type Match, matchKey, termOf } from '../../network/match.js';
import { type Network, placeOfRule, switchOf } from '../../network/network.js';
import { PORT, type PortRef } from '../../network/ports.js';
import { Random } from '../../network/random.js';
import type { Rule } from '../../network/rule.js';
import { NONE, type PacketSet } from '../symbolic/bdd.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import { Sampler } from '../symbolic/samples.js';
import { ForwardingTable, type Route } from './forwarding-table.js';

interface NewLoop {
  /** Every packet of this match may go round, once it is on the cycle. */
  readonly match: Match;
  /** The ingress ports, in order. */
  readonly cycle: readonly PortRef[];
}

/** A switch's rules and links. */
interface Node {
  /** By the port that leads to them. */
  readonly onward: Map<number, Entrance>;
  readonly entrances: Entrance[];
  readonly routes: Map<string, { route: Route; inPort?: number }>;
  /** For packets from the edge, and for each entrance until a rule names its port. */
  readonly table: ForwardingTable;
}

interface Entrance {
  readonly port: PortRef;
  readonly node: Node;
  table: ForwardingTable;
}

/**
 * Checks one rule change at a time for loops, by following only the packets that it sends over a
 * link which they did not take before. It is for plain forwarding: one table, and only outputs.
 */
export class LoopWatch {
  readonly #space: HeaderSpace;
  readonly #sampler: Sampler;
  readonly #nodes = new Map<string, Node>();

  constructor(network: Network) {
    this.#space = new HeaderSpace([network]);
    this.#sampler = new Sampler(this.#space, new Random(0));
    for (const name of network.switches.keys()) {
      const table = new ForwardingTable(this.#space.bdd);
      this.#nodes.set(name, { onward: new Map(), entrances: [], routes: new Map(), table });
    }
    for (const link of network.links) {
      if (link.some((end) => switchOf(network, end.switch).ports.get(end.port)?.down)) continue;
      for (const [near, port] of [link, [link[1], link[0]] as const]) {
        const node = present(this.#nodes.get(port.switch));
        const entrance = { port, node, table: node.table };
        node.entrances.push(entrance);
        this.#nodes.get(near.switch)?.onward.set(near.port, entrance);
      }
    }
    for (const [name, { rules }] of network.switches) {
      for (let row = 0; row < rules.size; row++)
        this.#change(name, rules.get(row), true, placeOfRule(network, { switch: name, row }));
    }
  }

  /** Replaces a rule of the same priority and match. Returns a loop that the change leads into. */
  add(name: string, rule: Rule): NewLoop | undefined {
    return this.#search(this.#change(name, rule, true));
  }

  remove(name: string, rule: Rule): NewLoop | undefined {
    return this.#search(this.#change(name, { ...rule, actions: [] }, false));
  }

  /** Returns where packets now arrive that did not before. */
  #change(name: string, rule: Rule, isPresent: boolean, place?: Place): [Entrance, PacketSet][] {
    const node = present(this.#nodes.get(name), `switch ${name}`);
    const route = this.#routeOf(rule, node, place);
    const term = termOf(rule.match, 'in_port');
    const inPort = term && Number(term.value);
    const named = node.entrances.find(({ port }) => port.port === inPort);
    if (named?.table === node.table) {
      named.table = new ForwardingTable(this.#space.bdd);
      for (const each of node.routes.values())
        if (each.inPort === undefined) named.table.change(each.route, true);
    }
    if (isPresent) node.routes.set(route.key, { route, inPort });
    else node.routes.delete(route.key);

    // A packet is on no cycle as it comes in from the edge, so rules for an edge port make none.
    const users = term ? (named ? [named] : []) : node.entrances;
    const arrivals: [Entrance, PacketSet][] = [];
    for (const table of new Set(users.map((entrance) => entrance.table))) {
      for (const [out, set] of table.change(route, isPresent)) {
        const nexts = users.map((each) => each.table === table && nextOf(each, out));
        for (const next of new Set(nexts)) if (next) arrivals.push([next, set]);
      }
    }
    return arrivals;
  }

  #routeOf({ table, priority, match, actions }: Rule, node: Node, place?: Place): Route {
    const headers = match.filter(({ field }) => field !== 'in_port');
    const ports = actions.flatMap((action) => (action.type === 'output' ? action.port : []));
    const isPlain =
      table === 0 &&
      headers.every(({ field }) => fieldOf(field).kind === 'header') &&
      ports.length === actions.length &&
      !ports.some((port) => port === PORT.NORMAL || port === PORT.TABLE);
    if (!isPlain) {
      throw new InputError(
        'loops can be watched only where rules are in table 0, match headers and do nothing but output. Use check instead.',
        place,
      );
    }
    const floods = ports.includes(PORT.FLOOD) || ports.includes(PORT.ALL);
    const { value = 0n, mask = 0n } = termOf(match, 'nw_dst') ?? {};
    return {
      key: `${priority} ${matchKey(match)}`,
      priority,
      set: this.#space.matching(headers),
      ports: [...node.onward.keys(), PORT.IN_PORT].filter(
        (port) => ports.includes(port) || (floods && port !== PORT.IN_PORT),
      ),
      value: Number(value) | 0,
      mask: Number(mask) | 0,
    };
  }

  /** Depth first. Packets that have been followed to their end from an entrance are not again. */
  #search(starts: readonly [Entrance, PacketSet][]): NewLoop | undefined {
    const { bdd } = this.#space;
    const path: Entrance[] = [];
    const cleared = new Map<Entrance, PacketSet>();
    const visit = (entrance: Entrance, arriving: PacketSet): NewLoop | undefined => {
      if (path.includes(entrance)) return this.#loop(path.slice(path.indexOf(entrance)), arriving);
      const known = cleared.get(entrance) ?? NONE;
      const set = bdd.without(arriving, known);
      if (set === NONE) return undefined;
      path.push(entrance);
      for (const [out, sent] of entrance.table.sent) {
        const next = nextOf(entrance, out);
        const loop = next && bdd.meets(set, sent) ? visit(next, bdd.and(set, sent)) : undefined;
        if (loop) return loop;
      }
      path.pop();
      cleared.set(entrance, bdd.or(known, set));
      return undefined;
    };
    for (const [entrance, set] of starts) {
      const loop = visit(entrance, set);
      if (loop) return loop;
    }
    return undefined;
  }

  #loop(cycle: readonly Entrance[], set: PacketSet): NewLoop {
    const values = this.#sampler.pick(set);
    const read = new Uint8Array(this.#space.variables);
    this.#space.bdd.has(set, values, read);
    return { match: this.#sampler.around(values, read), cycle: cycle.map(({ port }) => port) };
  }
}

/** Only `IN_PORT` sends a packet back by the way it came. */
function nextOf({ port, node }: Entrance, out: number): Entrance | undefined {
  return out === port.port ? undefined : node.onward.get(out === PORT.IN_PORT ? port.port : out);
}
