import type { PortRef } from '../../../network/ports.js';
import { quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, required, textOf } from '../document.js';
import { type Topology, portNumber } from '../topology.js';

const SWITCH = /^openflow:(\d{1,20})$/;

export function isOpenDaylight(reply: YamlNode): boolean {
  return topologiesOf(reply) !== undefined;
}

/** Reads RESTCONF's `network-topology`, or one `topology` of it, in the old or the RFC 8040 form. */
export function addOpenDaylight(topology: Topology, reply: YamlNode): void {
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

  for (const each of itemsOf(topologiesOf(reply))) {
    for (const node of itemsOf(optional(each, 'node'))) {
      const id = required(node, 'node-id');
      if (!addSwitch(id) && !textOf(id).startsWith('host:')) {
        topology.setAside(`${quoted(textOf(id))} is not an OpenFlow switch.`, id.place);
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
