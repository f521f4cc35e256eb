import { InputError } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { listed, quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { entriesOf, itemsOf, optional, optionalText, required, textOf } from '../document.js';
import type { Topology } from '../topology.js';

const HOST_KINDS = /^(?:linux|ext-container|k8s-kind|host|generic_vm|freebsd|openbsd)$/;
/** The ends of a link that lie outside the lab. */
const OUTSIDE = /^(?:host|mgmt-net|macvlan)$/;

interface End {
  readonly node: string;
  readonly name: string;
  readonly ips: readonly string[];
  readonly mac?: string;
}

export function isContainerlab(document: YamlNode): boolean {
  return optional(optional(document, 'topology'), 'nodes')?.kind === 'map';
}

/** A containerlab file. It has no port numbers, so they are guessed from the order of its links. */
export function addContainerlab(topology: Topology, document: YamlNode): void {
  const lab = required(document, 'topology');
  topology.name = optionalText(document, 'name');
  const hostCommands = new Map<string, string[]>();
  const foreign: string[] = [];
  for (const [name, node] of entriesOf(required(lab, 'nodes'))) {
    const layers = layersOf(node, lab);
    const setting = (key: string): string =>
      layers.map((each) => optionalText(each, key)).find(Boolean) ?? '';
    const kind = setting('kind').toLowerCase() || 'linux';
    const isOvs =
      kind === 'ovs-bridge' || /openvswitch|(?<![a-z])ovs(?![a-z])/i.test(setting('image'));
    if (isOvs || !HOST_KINDS.test(kind)) topology.addSwitch(name, node.place);
    else
      hostCommands.set(
        name,
        layers.flatMap((each) => itemsOf(optional(each, 'exec')).map(textOf)),
      );
    if (!isOvs && !HOST_KINDS.test(kind)) foreign.push(`${name} (${kind})`);
  }
  if (foreign.length > 0) {
    topology.assume(
      `these nodes are taken to be OpenFlow switches: ${listed(foreign)}.`,
      lab.place,
    );
  }

  const plugged = new Set<string>();
  for (const link of itemsOf(optional(lab, 'links'))) {
    const { place } = link;
    const ends = endsOf(link);
    const [a, b] = ends.map(({ node, name }): PortRef | undefined => {
      if (topology.switches.has(node))
        return topology.appendPort(node, { name, guessed: ['number'] });
      if (hostCommands.has(node) || OUTSIDE.test(node)) return undefined;
      throw new InputError(`${quoted(node)} is not a node of this lab.`, place);
    });
    const [port, end] = a ? [a, ends[1]] : [b, ends[0]];
    const commands = end && hostCommands.get(end.node);
    if (a && b) topology.addLink(a, b, place);
    else if (!port) topology.setAside('this link meets no switch, so it is left out.', place);
    else if (end && commands) {
      const name = plugged.has(end.node) ? `${end.node}-${end.name}` : end.node;
      plugged.add(end.node);
      topology.addHost({ name, port, place, ...addressesOf(end, commands) });
    }
  }
  if (optional(lab, 'links')) {
    const remedy = 'Add the output of "ovs-ofctl show" for the real ones.';
    topology.assume(`ports are given numbers in the order of the links. ${remedy}`, lab.place);
  }
}

/** Where a node's settings come from, the most specific first. */
function layersOf(node: YamlNode, lab: YamlNode): (YamlNode | undefined)[] {
  const defaults = optional(lab, 'defaults');
  const group = optional(optional(lab, 'groups'), optionalText(node, 'group') ?? '');
  const kind = [node, group, defaults].map((each) => optionalText(each, 'kind')).find(Boolean);
  return [node, group, optional(optional(lab, 'kinds'), kind ?? ''), defaults];
}

/** `endpoints: ["a:eth1", "b:eth1"]`, or the extended form, which may have one end in the lab. */
function endsOf(link: YamlNode): End[] {
  const ends = itemsOf(required(link, 'endpoints', 'endpoint'));
  if (ends.length !== (optional(link, 'endpoints') ? 2 : 1)) {
    throw new InputError('a link has two endpoints, as in ["a:eth1", "b:eth1"].', link.place);
  }
  const families = ['ipv4', 'ipv6'];
  return ends.map((end, index) => {
    if (end.kind !== 'scalar') {
      const [node, name] = [textOf(required(end, 'node')), textOf(required(end, 'interface'))];
      const ips = families.flatMap((family) => optionalText(end, family) ?? []);
      return { node, name, ips, mac: optionalText(end, 'mac') };
    }
    const [node, name] = end.text.split(/:(.*)/s);
    if (!node || !name)
      throw new InputError(`${quoted(end.text)} is not NODE:INTERFACE.`, end.place);
    const given = families.map((family) => itemsOf(optional(link, family))[index]);
    return { node, name, ips: given.flatMap((ip) => (ip?.kind === 'scalar' && ip.text) || []) };
  });
}

/** Most labs give a host its addresses by `ip` commands. */
function addressesOf(
  end: End,
  commands: readonly string[],
): Pick<End, 'ips' | 'mac'> & { gateways: string[] } {
  const lines = commands
    .flatMap((each) => each.split(/&&|[;\n]/))
    .map((line) => `${line.replace(/["']/g, ' ')} `);
  const own = lines.filter((line) => line.includes(` ${end.name} `));
  const found = (among: string[], pattern: RegExp): string[] =>
    among.flatMap((line) => pattern.exec(line)?.[1] ?? []);
  const routes = lines.filter((line) => own.includes(line) || !line.includes(' dev '));
  return {
    ips: [
      ...end.ips,
      ...found(own, /\bip (?:-[46] )?a\w* (?:add|replace) (?:dev \S+ )?([\da-f.:/]+) /i),
    ],
    mac: found(own, /\bip l\w* set .*?address ([\da-f:]{17})/i)[0] ?? end.mac,
    gateways: found(routes, /\bip (?:-[46] )?r\w* (?:add|replace|change) default via (\S+)/),
  };
}
