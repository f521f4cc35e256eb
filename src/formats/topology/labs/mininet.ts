import { InputError, type Place } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { recognise } from '../../dump/surroundings.js';
import { quoted } from '../../suggestion.js';
import { contentLines } from '../lines.js';
import { type Source, type Topology, portNumber } from '../topology.js';

const NET_SWITCH = /^[ \t]*[^\s:]+[ \t]+lo:(?:[ \t]+[^\s:]+:\S*)*[ \t]*$/m;
const LINK = /^[ \t]*([^\s<]+)<->(\S+)(?: \((\w+) (\w+)\))?[ \t]*$/m;
const DUMPED_NODE = /^[ \t]*<(\w+)(?:\{.*\})? ([^\s:]+): (\S*) pid=\w+> *$/m;
const PROMPT = /^(?:mininet(?:-wifi)?|containernet)> ?(\w*)/;

/** What is known of an interface. A switch's is also a port. */
interface Interface {
  readonly name: string;
  readonly node: string;
  readonly place: Place;
  peer?: string;
  ip?: string;
  isMissing?: boolean;
}

class Lab {
  /** Whether each node is a switch, where `net` or `dump` has told. */
  readonly isSwitch = new Map<string, boolean>();
  /** By node and name, since two hosts may both have an `eth0`. */
  readonly interfaces = new Map<string, Interface>();
  readonly places = new Map<string, Place>();
  readonly links: { ends: string[]; states: (string | undefined)[]; place: Place }[] = [];

  declare(node: string, isSwitch: boolean, place: Place): void {
    this.isSwitch.set(node, isSwitch);
    this.places.set(node, place);
  }

  interfaceOf(node: string, name: string, place: Place): Interface {
    const known = this.interfaces.get(`${node} ${name}`) ?? { name, node, place };
    this.interfaces.set(`${node} ${name}`, known);
    return known;
  }
}

export function isMininet(text: string): boolean {
  return NET_SWITCH.test(text) || LINK.test(text) || DUMPED_NODE.test(text);
}

/** The output of Mininet's `net`, `links` and `dump`, alone or together. */
export function addMininet(topology: Topology, sources: readonly Source[]): void {
  const lab = new Lab();
  for (const source of sources) read(source, lab, topology);
  addLinkLines(lab, topology);
  for (const [node, place] of lab.places)
    if (lab.isSwitch.get(node)) topology.addSwitch(node, place);
  const all = [...lab.interfaces.values()];
  const ports = new Map<Interface, PortRef>();
  for (const each of all) if (lab.isSwitch.get(each.node)) ports.set(each, addPort(topology, each));

  const byEnds = new Map(all.map((each) => [`${each.name} ${each.peer ?? ''}`, each]));
  const plugged = new Set<string>();
  for (const near of all) {
    const { name, node, peer, place, ip } = near;
    if (peer === undefined) continue;
    const far = byEnds.get(`${peer} ${name}`);
    if (!far) {
      const reason = `no node has the interface ${quoted(peer)} linked back to ${quoted(name)}.`;
      throw new InputError(`${reason} Was the output cut short?`, place);
    }
    const [own, port] = [ports.get(near), ports.get(far)];
    if (own && port) topology.addLink(own, port, place);
    if (own || !port) continue;
    // A host of a network file has one port, so each further one counts as a host of its own.
    const ips = ip === undefined ? [] : [ip];
    topology.addHost({ name: plugged.has(node) ? name : node, port, ips, place });
    plugged.add(node);
  }
  const [first] = sources;
  if (first && all.every(({ peer }) => peer === undefined)) {
    topology.assume('this tells of no cable. Add the output of "net" or "links".', {
      file: first.file,
    });
  }
}

function read({ file, text }: Source, lab: Lab, topology: Topology): void {
  let isWanted = true;
  for (const { text: row, line } of contentLines(text)) {
    const place = { file, line };
    const command = PROMPT.exec(row)?.[1];
    if (command !== undefined) {
      isWanted = /^(?:net|links|dump|)$/.test(command);
      if (!isWanted) topology.setAside(`set aside: the output of ${quoted(command)}.`, place);
      continue;
    }
    const [, a, b = '', ...states] = LINK.exec(row) ?? [];
    const dumped = DUMPED_NODE.exec(row);
    if (a !== undefined) lab.links.push({ ends: [a, b], states, place });
    else if (dumped) readDumpLine(dumped, lab, place);
    else if (isWanted && !row.startsWith('***') && recognise(row)?.kind !== 'ignorable') {
      readNetLine(row, lab, place);
    }
  }
}

/** A node, then `interface:peer` pairs. Only switches list `lo`. */
function readNetLine(row: string, lab: Lab, place: Place): void {
  const [node = '', ...pairs] = row.split(/\s+/);
  if (/[:<]/.test(node) || pairs.some((pair) => !/^[^:]+:[^:]*$/.test(pair))) {
    throw new InputError('expected a node, like "s1 lo: s1-eth1:h1-eth0".', place);
  }
  const isSwitch = pairs[0] === 'lo:';
  lab.declare(node, isSwitch, place);
  for (const pair of pairs.slice(isSwitch ? 1 : 0)) {
    const [name = '', peer = ''] = pair.split(':');
    lab.interfaceOf(node, name, place).peer = peer || undefined;
  }
}

/** `<Host h1: h1-eth0:10.0.0.1 pid=7>`. A controller has an address in place of interfaces. */
function readDumpLine([, , node = '', list = '']: string[], lab: Lab, place: Place): void {
  if (/^[\d.]+:\d+$/.test(list)) return;
  const pairs = list.split(',').filter(Boolean);
  const isSwitch = pairs[0]?.startsWith('lo:') ?? false;
  lab.declare(node, isSwitch, place);
  for (const pair of pairs.slice(isSwitch ? 1 : 0)) {
    const [name = '', ip = 'None'] = pair.split(/:(.*)/);
    lab.interfaceOf(node, name, place).ip = ip === 'None' ? undefined : ip;
  }
}

/** `links` names interfaces only. Mininet calls them after their node, and a host's first is `eth0`. */
function addLinkLines(lab: Lab, topology: Topology): void {
  const owners = new Map(Array.from(lab.interfaces.values(), ({ name, node }) => [name, node]));
  const names = new Set(lab.links.flatMap(({ ends }) => ends));
  for (const { ends, states, place } of lab.links) {
    for (const [index, name] of ends.entries()) {
      const node = owners.get(name) ?? /^(.+)-eth\d+$/.exec(name)?.[1];
      if (node === undefined) {
        const reason = `nothing says which node has the interface ${quoted(name)}.`;
        throw new InputError(`${reason} Add the output of "net" or "dump".`, place);
      }
      if (!lab.isSwitch.has(node)) {
        const isSwitch = !names.has(`${node}-eth0`);
        lab.declare(node, isSwitch, place);
        if (isSwitch && !/^s/.test(node)) {
          topology.assume(`${node} is taken to be a switch, since it has no eth0.`, place);
        }
      }
      const known = lab.interfaceOf(node, name, place);
      known.peer = ends[1 - index];
      known.isMissing = states.includes('MISSING');
    }
  }
}

/** Mininet names a switch's interfaces after their port numbers. */
function addPort(topology: Topology, { node, name, place, isMissing }: Interface): PortRef {
  const details = { name, ...(isMissing && { down: true }) };
  const digits = name.startsWith(`${node}-eth`) ? name.slice(`${node}-eth`.length) : '';
  if (!/^[1-9]\d*$/.test(digits)) {
    const port = topology.appendPort(node, { ...details, guessed: ['number'] });
    topology.assume(`${name} is taken to be port ${port.port} of ${node}, by its position.`, place);
    return port;
  }
  const port = { switch: node, port: portNumber(digits, place) };
  topology.addPort(port, details);
  return port;
}
