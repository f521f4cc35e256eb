import type { Port, PortRef } from '../../../network/ports.js';
import { onosGroup, onosMeter, onosRule } from '../../intent/onos.js';
import { quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid, portNumber } from '../topology.js';

const ENTRIES = [
  ['flows', onosRule],
  ['groups', onosGroup],
  ['meters', onosMeter],
] as const;

export function isOnos(reply: YamlNode): boolean {
  const keys = {
    devices: 'id',
    links: 'src',
    hosts: 'mac',
    ports: 'isEnabled',
    flows: 'deviceId',
    groups: 'deviceId',
    meters: 'deviceId',
  };
  return Object.entries(keys).some(([list, key]) => {
    const node = optional(reply, list);
    return node?.kind === 'list' && (!node.items[0] || optional(node.items[0], key) !== undefined);
  });
}

/** Reads a reply from under `/onos/v1`: devices, their ports, links, hosts, flows, groups or meters. */
export function addOnos(topology: Topology, reply: YamlNode): void {
  for (const device of itemsOf(optional(reply, 'devices'))) {
    const name = addDevice(topology, required(device, 'id'));
    if (optionalText(device, 'available') === 'false') {
      topology.assume(`ONOS cannot reach ${name}; it is kept.`, device.place);
    }
  }
  for (const port of itemsOf(optional(reply, 'ports'))) {
    addPort(topology, optional(port, 'element') ?? required(reply, 'id'), port, {
      name: optionalText(optional(port, 'annotations'), 'portName'),
      down: optionalText(port, 'isEnabled') === 'false' || undefined,
    });
  }
  for (const host of itemsOf(optional(reply, 'hosts'))) {
    const [port] = itemsOf(optional(host, 'locations', 'location')).map((location) =>
      addPort(topology, required(location, 'elementId'), location),
    );
    const ips = itemsOf(optional(host, 'ipAddresses')).map(textOf);
    const [mac, vlan] = [optionalText(host, 'mac'), Number(optionalText(host, 'vlan'))];
    const name = optionalText(optional(host, 'annotations'), 'name');
    if (port) topology.addHost({ name, port, ips, mac, vlan, place: host.place });
  }
  for (const link of itemsOf(optional(reply, 'links'))) {
    const [a, b] = [required(link, 'src'), required(link, 'dst')].map((end) =>
      addPort(topology, required(end, 'device'), end),
    );
    const traits = [optionalText(link, 'type'), optionalText(link, 'state')];
    const flaw = traits.find((trait) => trait === 'INDIRECT' || trait === 'INACTIVE');
    if (a && b && !flaw) topology.addLink(a, b, link.place);
    else topology.setAside(`this ${flaw ?? 'LOCAL'} link is left out.`, link.place);
  }
  for (const [list, read] of ENTRIES) {
    for (const entry of itemsOf(optional(reply, list))) {
      const name = addDevice(topology, required(entry, 'deviceId'));
      const state = optionalText(entry, 'state') ?? 'ADDED';
      const about = `ONOS lists this entry of ${name} as ${quoted(state)}`;
      if (/REMOVE|DELETE|FAILED/.test(state)) {
        topology.setAside(`${about}, so it is left out.`, entry.place);
        continue;
      }
      if (state !== 'ADDED') topology.assume(`${about}; it is kept as intended.`, entry.place);
      topology.addEntries(name, [read(entry)]);
    }
  }
}

function addDevice(topology: Topology, id: YamlNode): string {
  const name = textOf(id);
  topology.addSwitch(
    name,
    id.place,
    name.startsWith('of:') ? hexDpid(name.slice(3), id.place) : undefined,
  );
  return name;
}

function addPort(
  topology: Topology,
  device: YamlNode,
  holder: YamlNode,
  details?: Partial<Port>,
): PortRef | undefined {
  const name = addDevice(topology, device);
  const node = required(holder, 'port');
  // A port that has a name is printed as `[name](number)`.
  const text = textOf(node).replace(/^\[.*\]\((\d+)\)$/, '$1');
  if (/^local$/i.test(text)) return undefined;
  const port = { switch: name, port: portNumber(text, node.place) };
  topology.addPort(port, details);
  return port;
}
