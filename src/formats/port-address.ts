import { InputError } from '../network/errors.js';
import type { Endpoint, Network, Switch } from '../network/network.js';
import { PORT, type PortRef } from '../network/ports.js';
import { listed, quoted, suggestion } from './suggestion.js';

type Switches = Pick<Network, 'switches' | 'hosts'>;

/** `s1:2`, `s1:eth2`, `s1:LOCAL`, `s1:CONTROLLER` or a host's name, checked against the network. A lone switch's name is optional. */
export function parsePortAddress(text: string, network: Switches): PortRef {
  const host = network.hosts?.find(({ name }) => name === text);
  if (host) return host.port;
  if (network.hosts && network.switches.size > 1 && !text.includes(':'))
    throw new InputError(`${noSuchHost(text, network)} A port's address is SWITCH:PORT.`);
  const [only] = network.switches.size === 1 && !text.includes(':') ? network.switches.keys() : [];
  const [name, port] = only === undefined || only === text ? splitPortAddress(text) : [only, text];
  return { switch: name, port: findPort(findSwitch(name, network), port) };
}

/** A switch's name, a port's address, or a host's name. */
export function parseEndpoint(text: string, network: Switches): Endpoint {
  if (network.switches.has(text)) return { switch: text };
  const hosts = network.hosts?.map(({ name }) => name) ?? [];
  if (text.includes(':') || hosts.includes(text)) return parsePortAddress(text, network);
  if (hosts.length > 0) {
    const hint = suggestion(text, [...hosts, ...network.switches.keys()]);
    throw new InputError(`there is no switch or host ${quoted(text)}.${hint}`);
  }
  return { switch: findSwitch(text, network).name };
}

/** Splits at the last colon, since ONOS and OpenDaylight put colons in the names of switches. */
export function splitPortAddress(text: string): [switchName: string, port: string] {
  const colon = text.lastIndexOf(':');
  const [name, port] = [text.slice(0, Math.max(colon, 0)).trim(), text.slice(colon + 1).trim()];
  if (name && port) return [name, port];
  throw new InputError(`${quoted(text)} is not a port's address. Write SWITCH:PORT, as in s1:2.`);
}

/** `port 9 is not a port of s1 (it has 1, 2).` */
export function noSuchPort(port: string, { name, ports }: Pick<Switch, 'name' | 'ports'>): string {
  const byNumber = /^\d+$/.test(port);
  const known = [...ports.values()].map((each) => (byNumber ? null : each.name) ?? each.number);
  const shown = byNumber ? port : quoted(port);
  return `port ${shown} is not a port of ${name} (it has ${listed(known)}).`;
}

export function noSuchSwitch(name: string, names: readonly string[]): string {
  const hint = suggestion(name, names);
  return `there is no switch ${quoted(name)} (the network has ${listed(names)}).${hint}`;
}

export function noSuchHost(name: string, { hosts = [] }: Pick<Network, 'hosts'>): string {
  const names = hosts.map((host) => host.name);
  const known = names.length > 0 ? listed(names) : 'none; add them under "hosts"';
  return `there is no host ${quoted(name)} (the network has ${known}).${suggestion(name, names)}`;
}

function findSwitch(name: string, { switches }: Switches): Switch {
  const found = switches.get(name);
  if (!found) throw new InputError(noSuchSwitch(name, [...switches.keys()]));
  return found;
}

function findPort(owner: Switch, text: string): number {
  if (/^\d+$/.test(text) && owner.ports.has(Number(text))) return Number(text);
  for (const { name, number } of owner.ports.values()) if (name === text) return number;
  const reserved = text.toUpperCase();
  if (reserved === 'LOCAL' || reserved === 'CONTROLLER') return PORT[reserved];
  throw new InputError(noSuchPort(text, owner));
}
