import { InputError, type Place, formatPlace, present } from '../../network/errors.js';
import type { InputNote, Link, Network, Switch } from '../../network/network.js';
import {
  MAX_PORT,
  type Port,
  type PortRef,
  isOrdinaryPort,
  isTunnel,
  portAddress,
} from '../../network/ports.js';
import { RuleList, type RulePool } from '../../network/rule-list.js';
import type { ListedEntry } from '../intent/entries.js';
import { isSwitchName } from '../network-file/vocabulary.js';
import { quoted } from '../suggestion.js';
import { type ListedHost, settleHosts } from './listed-hosts.js';

/** What a file says, already decoded. `file` may also be the address that it was fetched from. */
export interface Source {
  readonly file: string;
  readonly text: string;
}

export type Tables = Pick<
  Switch,
  'rules' | 'rulesFile' | 'groups' | 'meters' | 'unreadable' | 'dumpedOver'
>;

interface SwitchOutline {
  dpid?: bigint;
  readonly ports: Map<number, Port>;
}

/** Switches, ports and links, gathered from files that each tell a part and often repeat it. */
export class Topology {
  name?: string;
  readonly switches = new Map<string, SwitchOutline>();
  readonly links: Link[] = [];
  readonly notes: InputNote[] = [];
  readonly hosts: ListedHost[] = [];
  /** The rules, groups and meters that a controller lists for each switch. */
  readonly entries = new Map<string, ListedEntry[]>();
  readonly #peers = new Map<string, { peer: PortRef; place: Place }>();
  readonly #owners = new Map<bigint, string>();

  addSwitch(name: string, place: Place, dpid?: bigint): void {
    if (!isSwitchName(name)) {
      throw new InputError(`${quoted(name)} cannot name a switch. Rename it.`, place);
    }
    const outline = this.switches.get(name) ?? { ports: new Map<number, Port>() };
    this.switches.set(name, outline);
    if (dpid === undefined) return;
    const owner = this.#owners.get(dpid) ?? name;
    this.#owners.set(dpid, owner);
    if (owner === name) outline.dpid = dpid;
    else this.setAside(`the dpid of ${name} is left out, since ${owner} has the same.`, place);
  }

  portsOf(name: string): ReadonlyMap<number, Port> {
    return present(this.switches.get(name), `switch ${name}`).ports;
  }

  /** Adds a port to its switch, or `details` to what is known of it. */
  addPort({ switch: name, port }: PortRef, details: Partial<Port> = {}): void {
    const { ports } = present(this.switches.get(name), `switch ${name}`);
    const known = ports.get(port);
    const merged = { ...known, ...details, name: details.name ?? known?.name };
    ports.set(port, { type: 'system', options: {}, ...merged, number: port });
  }

  /** Adds a port after those that the switch has, for files that do not number them. */
  appendPort(name: string, details?: Partial<Port>): PortRef {
    const ports = this.portsOf(name);
    let port = ports.size + 1;
    while (ports.has(port)) port++;
    this.addPort({ switch: name, port }, details);
    return { switch: name, port };
  }

  /** The same link may be given again, from either end. */
  addLink(a: PortRef, b: PortRef, place: Place): void {
    if (portAddress(a) === portAddress(b)) {
      throw new InputError(`${portAddress(a)} is linked to itself. Remove that link.`, place);
    }
    const ends = [[a, b] as const, [b, a] as const];
    for (const [near, far] of ends) {
      const known = this.#peers.get(portAddress(near));
      if (!known) continue;
      if (portAddress(known.peer) === portAddress(far)) return;
      throw new InputError(
        `${portAddress(near)} is linked to ${portAddress(far)} here, but to ` +
          `${portAddress(known.peer)} at ${formatPlace(known.place)}. Remove one of the two.`,
        place,
      );
    }
    for (const [near, peer] of ends) {
      this.addPort(near);
      this.#peers.set(portAddress(near), { peer, place });
    }
    this.links.push([a, b]);
  }

  addHost(host: ListedHost): void {
    this.addPort(host.port);
    this.hosts.push(host);
  }

  addEntries(name: string, entries: readonly ListedEntry[]): void {
    const all = this.entries.get(name) ?? [];
    for (const entry of entries) all.push(entry);
    this.entries.set(name, all);
  }

  /** Gives a switch's ports of guessed numbers their real ones, by name. The rest make room. */
  correctGuesses(name: string, real: ReadonlyMap<string, number>): void {
    const { ports } = present(this.switches.get(name), `switch ${name}`);
    const guesses = [...ports.values()].filter(({ guessed }) => guessed?.includes('number'));
    if (guesses.length === 0 || real.size === 0) return;
    for (const { number } of guesses) ports.delete(number);
    const taken = new Set([...ports.keys(), ...real.values()]);
    const moves = new Map<number, number>();
    for (const port of guesses) {
      const known = real.get(port.name ?? '');
      let number = known ?? port.number;
      while (known === undefined && taken.has(number)) number++;
      taken.add(number);
      moves.set(port.number, number);
      ports.set(number, {
        ...port,
        number,
        guessed: known === undefined ? port.guessed : undefined,
      });
    }
    const moved = (end: PortRef): PortRef =>
      end.switch === name ? { switch: name, port: moves.get(end.port) ?? end.port } : end;
    const links = this.links
      .splice(0)
      .map(([a, b]) => ({ a, b, ...this.#peers.get(portAddress(a)) }));
    this.#peers.clear();
    for (const { a, b, place } of links) this.addLink(moved(a), moved(b), present(place));
    for (const host of this.hosts.splice(0)) this.hosts.push({ ...host, port: moved(host.port) });
  }

  isLinked(port: PortRef): boolean {
    return this.#peers.has(portAddress(port));
  }

  switchWithDpid(dpid: bigint): string | undefined {
    return this.#owners.get(dpid);
  }

  assume(message: string, place: Place): void {
    this.notes.push({ kind: 'assumed', message, place });
  }

  setAside(message: string, place: Place): void {
    this.notes.push({ kind: 'set-aside', message, place });
  }

  /** A switch that `tables` leaves out gets empty ones. */
  toNetwork(pool: RulePool, tables: ReadonlyMap<string, Tables> = new Map()): Network {
    const switches = new Map<string, Switch>();
    for (const [name, { dpid, ports }] of this.switches) {
      switches.set(name, {
        name,
        dpid,
        dialect: 'ovs',
        ports: orderedPorts(ports),
        ...(tables.get(name) ?? {
          rules: new RuleList(pool),
          groups: new Map(),
          meters: new Map(),
        }),
      });
    }
    const hosts = settleHosts(this.hosts, {
      isSwitch: (name) => switches.has(name),
      obstacleAt: (port) => this.#obstacleAt(port),
      setAside: (message, place) => this.setAside(message, place),
    });
    const { name = 'network', links } = this;
    return { name, switches, links, ...(hosts.length > 0 && { hosts }), expectations: [], pool };
  }

  #obstacleAt(port: PortRef): string | undefined {
    const settings = this.portsOf(port.switch).get(port.port);
    if (settings && isTunnel(settings)) return 'is a tunnel';
    return this.isLinked(port) ? 'is in a link' : undefined;
  }
}

/** A name that two ports share identifies neither, so both lose it. */
function orderedPorts(ports: ReadonlyMap<number, Port>): Map<number, Port> {
  const uses = new Map<string | undefined, number>();
  for (const { name } of ports.values()) uses.set(name, (uses.get(name) ?? 0) + 1);
  return new Map(
    [...ports]
      .sort(([a], [b]) => a - b)
      .map(([number, port]) => [
        number,
        uses.get(port.name) === 1 ? port : { ...port, name: undefined },
      ]),
  );
}

/** The number of an ordinary port, in decimal or with `0x`. */
export function portNumber(text: string, place: Place): number {
  const number = /^(\d+(\.0)?|0x[\da-f]+)$/i.test(text) ? Number(text) : 0;
  if (isOrdinaryPort(number)) return number;
  throw new InputError(`${quoted(text)} is not a port number (1 to ${MAX_PORT}).`, place);
}

/** A datapath id in hex, with or without colons. */
export function hexDpid(text: string, place: Place): bigint {
  const digits = text.replaceAll(':', '');
  if (/^[\da-f]{1,16}$/i.test(digits)) return BigInt(`0x${digits}`);
  throw new InputError(`${quoted(text)} is not a datapath id (up to 16 hex digits).`, place);
}
