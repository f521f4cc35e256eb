import { InputError } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { itemsOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, hexDpid } from '../topology.js';

export function isMiniEdit(document: YamlNode): boolean {
  return ['hosts', 'switches', 'links'].every((key) => optional(document, key)?.kind === 'list');
}

/** A MiniEdit file. Ports are numbered as Mininet will: external interfaces, then links in order. */
export function addMiniEdit(topology: Topology, document: YamlNode): void {
  const isSwitch = new Map<string, boolean>();
  const declare = (node: YamlNode, prefix: 'h' | 's', asSwitch: boolean): string => {
    const name =
      optionalText(optional(node, 'opts'), 'hostname') ?? prefix + textOf(required(node, 'number'));
    if (isSwitch.has(name))
      throw new InputError(`two nodes are named ${quoted(name)}.`, node.place);
    isSwitch.set(name, asSwitch);
    return name;
  };
  const hosts = new Map(
    itemsOf(optional(document, 'hosts')).map((host) => [declare(host, 'h', false), host]),
  );
  for (const node of itemsOf(optional(document, 'switches'))) {
    const options = optional(node, 'opts');
    const isRouter = optionalText(options, 'switchType') === 'LegacyRouter';
    const name = declare(node, 's', !isRouter);
    if (isRouter) {
      topology.setAside(`${name} is a Linux router, so it counts as a host.`, node.place);
      continue;
    }
    const [dpid, number] = [optionalText(options, 'dpid'), /\d{1,18}/.exec(name)?.[0]];
    const byName = number === undefined ? undefined : BigInt(number);
    topology.addSwitch(name, node.place, dpid === undefined ? byName : hexDpid(dpid, node.place));
    for (const external of itemsOf(optional(options, 'externalInterfaces'))) {
      topology.appendPort(name, { name: textOf(external) });
    }
  }

  const plug = (end: YamlNode): PortRef | undefined => {
    const name = textOf(end);
    if (!isSwitch.has(name)) {
      throw new InputError(`${quoted(name)} is not a host or switch of this file.`, end.place);
    }
    if (!isSwitch.get(name)) return undefined;
    const port = topology.appendPort(name);
    topology.addPort(port, { name: `${name}-eth${port.port}` });
    return port;
  };
  for (const link of itemsOf(optional(document, 'links'))) {
    const [a, b] = [plug(required(link, 'src')), plug(required(link, 'dest'))];
    if (a && b) topology.addLink(a, b, link.place);
    const name = textOf(required(link, a ? 'dest' : 'src'));
    const [host, port] = [hosts.get(name), a ?? b];
    if (host && port)
      topology.addHost({ name, port, place: link.place, ...addressesOf(host, document) });
  }
}

/** A host with no address of its own has that of its number in the lab's subnet. */
function addressesOf(host: YamlNode, document: YamlNode): { ips: string[]; gateways: string[] } {
  const options = optional(host, 'opts');
  const base = optionalText(optional(document, 'application'), 'ipBase') ?? '10.0.0.0/8';
  const number = optionalText(options, 'nodeNum') ?? optionalText(host, 'number') ?? '';
  const usual = Number(number) < 255 ? base.replace(/\d+(?=\/)/, number) : undefined;
  const [ip = usual, gateway] = [
    optionalText(options, 'ip'),
    optionalText(options, 'defaultRoute'),
  ];
  return { ips: ip === undefined ? [] : [ip], gateways: gateway === undefined ? [] : [gateway] };
}
