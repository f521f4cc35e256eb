import { InputError } from '../../../network/errors.js';
import { formatDpid } from '../../../network/network.js';
import { PORT, type PortRef } from '../../../network/ports.js';
import { ryuGroup, ryuMeter, ryuRule } from '../../intent/ryu.js';
import type { YamlNode } from '../../yaml-text.js';
import { entriesOf, itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid, portNumber } from '../topology.js';

const LOCAL_NUMBERS: readonly number[] = [PORT.LOCAL, 0xfffe];

/** An empty list is a network without links or hosts, whichever controller sent it. */
export function isRyu(reply: YamlNode): boolean {
  if (reply.kind === 'map') {
    const lists = entriesOf(reply);
    return (
      lists.length > 0 &&
      lists.every(([dpid, { kind }]) => /^\d{1,20}$/.test(dpid) && kind === 'list')
    );
  }
  if (reply.kind !== 'list') return false;
  const [first] = reply.items;
  return !first || optional(optional(first, 'src', 'port') ?? first, 'dpid') !== undefined;
}

/** Reads the reply of `/v1.0/topology/switches`, `/links` or `/hosts`. All its numbers are hex. */
export function addRyu(topology: Topology, reply: YamlNode): void {
  if (reply.kind === 'map') {
    addStatistics(topology, reply);
    return;
  }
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
      const port = addPort(required(item, 'port'));
      const ips = ['ipv4', 'ipv6'].flatMap((key) => itemsOf(optional(item, key)).map(textOf));
      if (port) topology.addHost({ port, ips, mac: optionalText(item, 'mac'), place: item.place });
    } else {
      addSwitch(item);
      itemsOf(optional(item, 'ports')).forEach(addPort);
    }
  }
}

/** Reads the reply of `/stats/flow`, `groupdesc`, `meterconfig` or `portdesc`. Its numbers are decimal. */
function addStatistics(topology: Topology, reply: YamlNode): void {
  for (const [digits, list] of entriesOf(reply)) {
    const dpid = hexDpid(BigInt(digits).toString(16), list.place);
    const name = formatDpid(dpid);
    topology.addSwitch(name, list.place, dpid);
    topology.addEntries(name, []);
    for (const item of itemsOf(list)) {
      if (optional(item, 'match')) topology.addEntries(name, [ryuRule(item)]);
      else if (optional(item, 'buckets')) topology.addEntries(name, [ryuGroup(item)]);
      else if (optional(item, 'bands')) topology.addEntries(name, [ryuMeter(item)]);
      else if (optional(item, 'port_no')) addDescribedPort(topology, name, item);
      else throw new InputError('this is no flow, group, meter or port of Ryu.', item.place);
    }
  }
}

function addDescribedPort(topology: Topology, name: string, item: YamlNode): void {
  const text = textOf(required(item, 'port_no'));
  if (text === 'LOCAL' || LOCAL_NUMBERS.includes(Number(text))) return;
  topology.addPort(
    { switch: name, port: portNumber(text, item.place) },
    { name: optionalText(item, 'name') },
  );
}
