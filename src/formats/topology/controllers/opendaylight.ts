import type { PortRef } from '../../../network/ports.js';
import type { ListedEntry } from '../../intent/entries.js';
import {
  openDaylightGroup,
  openDaylightMeter,
  openDaylightRule,
} from '../../intent/opendaylight.js';
import { quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, portNumber } from '../topology.js';

const SWITCH = /^openflow:(\d{1,20})$/;

export function isOpenDaylight(reply: YamlNode): boolean {
  const [node] = nodesOf(reply);
  return topologiesOf(reply) !== undefined || SWITCH.test(optionalText(node, 'id') ?? '');
}

/** Reads RESTCONF's `network-topology` or inventory, or one item of either, in the old or the RFC 8040 form. */
export function addOpenDaylight(topology: Topology, given: YamlNode): void {
  const reply = withoutModules(given);
  const addSwitch = (id: YamlNode): boolean => {
    const name = textOf(id);
    const dpid = SWITCH.exec(name)?.[1];
    if (dpid !== undefined) topology.addSwitch(name, id.place, BigInt.asUintN(64, BigInt(dpid)));
    return dpid !== undefined;
  };
  const addPort = (id: YamlNode, point: YamlNode): PortRef | undefined => {
    const text = textOf(point).slice(textOf(point).lastIndexOf(':') + 1);
    if (!addSwitch(id) || text === 'LOCAL') return undefined;
    const port = { switch: textOf(id), port: portNumber(text, point.place) };
    topology.addPort(port);
    return port;
  };

  for (const node of topologiesOf(reply) ? [] : nodesOf(reply)) {
    const id = required(node, 'id');
    if (!addSwitch(id)) {
      topology.setAside(`${quoted(textOf(id))} is not an OpenFlow switch.`, id.place);
      continue;
    }
    for (const connector of itemsOf(optional(node, 'node-connector'))) {
      const port = addPort(id, required(connector, 'id'));
      if (port) topology.addPort(port, { name: optionalText(connector, 'name') });
    }
    topology.addEntries(textOf(id), entriesOfNode(node));
  }

  for (const each of itemsOf(topologiesOf(reply))) {
    for (const node of itemsOf(optional(each, 'node'))) {
      const id = required(node, 'node-id');
      if (!addSwitch(id) && !textOf(id).startsWith('host:')) {
        topology.setAside(`${quoted(textOf(id))} is not an OpenFlow switch.`, id.place);
      }
      const [attachment] = itemsOf(optional(node, 'attachment-points'));
      if (attachment) {
        const point = required(attachment, 'tp-id');
        const owner = textOf(point).replace(/:[^:]*$/, '');
        const port = addPort(
          { kind: 'scalar', value: owner, text: owner, place: point.place },
          point,
        );
        const addresses = itemsOf(optional(node, 'addresses'));
        const ips = addresses.flatMap((address) => optionalText(address, 'ip') ?? []);
        if (port)
          topology.addHost({ port, ips, mac: optionalText(addresses[0], 'mac'), place: id.place });
      }
      for (const point of itemsOf(optional(node, 'termination-point'))) {
        addPort(id, required(point, 'tp-id'));
      }
    }
    for (const link of itemsOf(optional(each, 'link'))) {
      const [source, target] = [required(link, 'source'), required(link, 'destination')];
      const a = addPort(required(source, 'source-node'), required(source, 'source-tp'));
      const b = addPort(required(target, 'dest-node'), required(target, 'dest-tp'));
      if (a && b) topology.addLink(a, b, link.place);
    }
  }
}

function topologiesOf(reply: YamlNode): YamlNode | undefined {
  if (optional(reply, 'topology-id')) return reply;
  const outer = optional(reply, 'network-topology', 'network-topology:network-topology') ?? reply;
  return optional(outer, 'topology', 'network-topology:topology');
}

function nodesOf(reply: YamlNode): readonly YamlNode[] {
  if (optional(reply, 'id')) return [reply];
  const outer = optional(reply, 'nodes', 'opendaylight-inventory:nodes') ?? reply;
  const nodes = optional(outer, 'node', 'opendaylight-inventory:node');
  const all = nodes?.kind === 'scalar' ? [] : itemsOf(nodes);
  // The controller lists itself too, so a switch is put first.
  const isSwitch = (node: YamlNode): number => Number(SWITCH.test(optionalText(node, 'id') ?? ''));
  return all.toSorted((a, b) => isSwitch(b) - isSwitch(a));
}

function entriesOfNode(node: YamlNode): ListedEntry[] {
  return [
    ...itemsOf(optional(node, 'table')).flatMap((table) =>
      itemsOf(optional(table, 'flow')).map((flow) =>
        openDaylightRule(flow, optionalText(table, 'id')),
      ),
    ),
    ...itemsOf(optional(node, 'group')).map(openDaylightGroup),
    ...itemsOf(optional(node, 'meter')).map(openDaylightMeter),
  ];
}

/** In JSON a key from another YANG module has that module's name before it, and in XML it has not. */
function withoutModules(node: YamlNode): YamlNode {
  if (node.kind === 'scalar') return node;
  if (node.kind === 'list') return { ...node, items: node.items.map(withoutModules) };
  const entries = Array.from(
    node.entries,
    ([key, value]) => [key.slice(key.indexOf(':') + 1), withoutModules(value)] as const,
  );
  return { ...node, entries: new Map(entries) };
}
