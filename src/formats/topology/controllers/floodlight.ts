import type { PortRef } from '../../../network/ports.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid, portNumber } from '../topology.js';

const LOCAL = /^(local|-2|65534|4294967294)$/i;

/** Reads the reply of `/wm/topology/links/json`, `/wm/core/controller/switches/json` or `/wm/device/`. */
export function addFloodlight(topology: Topology, reply: YamlNode): void {
  const addSwitch = (id: YamlNode): string => {
    topology.addSwitch(textOf(id), id.place, hexDpid(textOf(id), id.place));
    return textOf(id);
  };
  const addPort = (id: YamlNode, node: YamlNode): PortRef | undefined => {
    const name = addSwitch(id);
    const text = textOf(optional(node, 'portNumber', 'shortPortNumber') ?? node);
    if (LOCAL.test(text)) return undefined;
    const port = { switch: name, port: portNumber(text, node.place) };
    topology.addPort(port, { name: optionalText(node, 'name') });
    return port;
  };

  for (const item of recordsOf(reply)) {
    if (optional(item, 'attachmentPoint')) {
      for (const point of itemsOf(optional(item, 'attachmentPoint'))) {
        addPort(required(point, 'switch', 'switchDPID'), required(point, 'port'));
      }
    } else if (optional(item, 'switchDPID', 'dpid')) {
      const id = required(item, 'switchDPID', 'dpid');
      addSwitch(id);
      for (const port of itemsOf(optional(item, 'ports'))) addPort(id, port);
    } else {
      const a = addPort(required(item, 'src-switch'), required(item, 'src-port'));
      const b = addPort(required(item, 'dst-switch'), required(item, 'dst-port'));
      if (a && b && optionalText(item, 'type') !== 'external') topology.addLink(a, b, item.place);
      else topology.setAside('this link is not a direct cable, so it is left out.', item.place);
    }
  }
}

export function isFloodlight(reply: YamlNode): boolean {
  const list = optional(reply, 'devices') ?? reply;
  const first = list.kind === 'list' ? list.items[0] : undefined;
  const hasKey = optional(first, 'src-switch', 'switchDPID', 'attachmentPoint') !== undefined;
  return hasKey || (optionalText(first, 'dpid') ?? '').includes(':');
}

function recordsOf(reply: YamlNode): readonly YamlNode[] {
  return itemsOf(optional(reply, 'devices') ?? reply);
}
