import { InputError } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { floodlightGroup, floodlightMeter, floodlightRules } from '../../intent/floodlight.js';
import type { YamlNode } from '../../yaml-text.js';
import { entriesOf, itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid, portNumber } from '../topology.js';

const DPID = /^(?:[\da-f]{2}:){7}[\da-f]{2}$/i;
const TABLE_KEYS = ['flows', 'group_desc', 'groupDesc', 'meter_config', 'meterConfig'];
const LOCAL = /^(local|-2|65534|4294967294)$/i;

/** Reads the reply of `/wm/topology/links/json`, `/wm/core/controller/switches/json` or `/wm/device/`. */
export function addFloodlight(topology: Topology, reply: YamlNode): void {
  if (isBySwitch(reply)) {
    addTables(topology, reply);
    return;
  }
  if (optional(reply, ...TABLE_KEYS)) {
    const remedy = 'Ask for all switches, as in /wm/core/switch/all/flow/json.';
    throw new InputError(`this reply does not say which switch it is of. ${remedy}`, reply.place);
  }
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
      const [port] = itemsOf(optional(item, 'attachmentPoint')).map((point) =>
        addPort(required(point, 'switch', 'switchDPID'), required(point, 'port')),
      );
      const all = (key: string): string[] => itemsOf(optional(item, key)).map(textOf);
      const [[mac], vlan] = [all('mac'), Number(all('vlan')[0])];
      const ips = [...all('ipv4'), ...all('ipv6')];
      if (port) topology.addHost({ port, ips, mac, vlan, place: item.place });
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
  const flows = optional(reply, 'flows');
  if (isBySwitch(reply) || (flows?.kind === 'list' && optional(flows.items[0], 'match')))
    return true;
  const list = optional(reply, 'devices') ?? reply;
  const first = list.kind === 'list' ? list.items[0] : undefined;
  const hasKey = optional(first, 'src-switch', 'switchDPID', 'attachmentPoint') !== undefined;
  return hasKey || (optionalText(first, 'dpid') ?? '').includes(':');
}

function recordsOf(reply: YamlNode): readonly YamlNode[] {
  return itemsOf(optional(reply, 'devices') ?? reply);
}

function isBySwitch(reply: YamlNode): boolean {
  return (
    reply.kind === 'map' &&
    reply.entries.size > 0 &&
    [...reply.entries.keys()].every((key) => DPID.test(key))
  );
}

/** The reply of `/wm/core/switch/all/` and `flow`, `group-desc` or `meter-config`; or the static pusher's list. */
function addTables(topology: Topology, reply: YamlNode): void {
  for (const [name, node] of entriesOf(reply)) {
    topology.addSwitch(name, node.place, hexDpid(name, node.place));
    if (node.kind !== 'list' && !optional(node, ...TABLE_KEYS)) {
      throw new InputError(`this reply has no flows, groups or meters of ${name}.`, node.place);
    }
    // The pusher has each entry under its name.
    const pushed =
      node.kind === 'list' ? node.items.flatMap(entriesOf).map(([, entry]) => entry) : [];
    const listOf = (...keys: string[]): readonly YamlNode[] => itemsOf(optional(node, ...keys));
    const groups = pushed.filter((entry) => optional(entry, 'buckets'));
    const flows = pushed.filter((entry) => !optional(entry, 'buckets'));
    topology.addEntries(name, [
      ...floodlightRules([...flows, ...listOf('flows')]),
      ...[...groups, ...listOf('group_desc', 'groupDesc')].map(floodlightGroup),
      ...listOf('meter_config', 'meterConfig').map(floodlightMeter),
    ]);
  }
}
