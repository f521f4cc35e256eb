import { PORT, type PortRef } from '../../../network/ports.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid, portNumber } from '../topology.js';

const LOCAL_NUMBERS: readonly number[] = [PORT.LOCAL, 0xfffe];

/** An empty list is a network without links or hosts, whichever controller sent it. */
export function isRyu(reply: YamlNode): boolean {
  if (reply.kind !== 'list') return false;
  const [first] = reply.items;
  return !first || optional(optional(first, 'src', 'port') ?? first, 'dpid') !== undefined;
}

/** Reads the reply of `/v1.0/topology/switches`, `/links` or `/hosts`. All its numbers are hex. */
export function addRyu(topology: Topology, reply: YamlNode): void {
  const addSwitch = (holder: YamlNode): string => {
    const id = required(holder, 'dpid');
    topology.addSwitch(textOf(id), id.place, hexDpid(textOf(id), id.place));
    return textOf(id);
  };
  const addPort = (node: YamlNode): PortRef | undefined => {
    const name = addSwitch(node);
    const text = `0x${textOf(required(node, 'port_no'))}`;
    if (LOCAL_NUMBERS.includes(Number(text))) return undefined;
    const port = { switch: name, port: portNumber(text, node.place) };
    topology.addPort(port, { name: optionalText(node, 'name') });
    return port;
  };

  for (const item of itemsOf(reply)) {
    if (optional(item, 'src', 'dst')) {
      const [a, b] = [addPort(required(item, 'src')), addPort(required(item, 'dst'))];
      if (a && b) topology.addLink(a, b, item.place);
      else topology.setAside('this link ends at a LOCAL port, so it is left out.', item.place);
    } else if (optional(item, 'port')) {
      addPort(required(item, 'port'));
    } else {
      addSwitch(item);
      itemsOf(optional(item, 'ports')).forEach(addPort);
    }
  }
}
