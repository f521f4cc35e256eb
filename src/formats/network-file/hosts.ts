import { HOST_NAME, type Host, familyOf } from '../../network/hosts.js';
import { type Network, switchOf } from '../../network/network.js';
import { isTunnel, portAddress } from '../../network/ports.js';
import { formatIpv4, formatIpv6, formatMac, parseMac } from '../flow-text/addresses.js';
import { parseIp } from '../host-addresses.js';
import { parsePortAddress } from '../port-address.js';
import { quoted } from '../suggestion.js';
import { linkEnd } from './links.js';
import {
  type Shape,
  type ValueOfShape,
  at,
  described,
  either,
  integer,
  listOf,
  mapOf,
  named,
  object,
  refined,
  refuse,
  text,
} from './shapes.js';

const GROUP_BIT = 1n << 40n;

const hostName = refined(
  text,
  (name, node) =>
    HOST_NAME.test(name)
      ? name
      : refuse(
          node,
          `${quoted(name)} cannot name a host. Start with a letter, and use up to 63 letters, digits, dots, dashes and underscores.`,
        ),
  { pattern: HOST_NAME.source },
);

export const ip = refined(text, (given, node) => {
  const [address = '', length, extra] = given.split('/');
  const [bits, usual] = familyOf(address) === 6 ? [128, 64] : [32, 8];
  const prefix = length === undefined ? usual : /^\d+$/.test(length) ? Number(length) : NaN;
  if (extra === undefined && prefix >= 1 && prefix <= bits) return `${unicast(address)}/${prefix}`;
  return refuse(node, `${quoted(given)} needs a prefix length from 1 to ${bits}.`);

  function unicast(plain: string): string {
    return canonical(plain) ?? refuse(node, `${quoted(given)} is not a unicast address.`);
  }
});

export const gateway = refined(
  text,
  (given, node) =>
    (given.includes('/') ? undefined : canonical(given)) ??
    refuse(node, `a gateway is one unicast address with no prefix, not ${quoted(given)}.`),
);

export const mac = refined(text, (given, node) => {
  const value = parseMac(given);
  if (value !== 0n && !(value & GROUP_BIT)) return formatMac(value);
  return refuse(node, `${given} is not a unicast address. Its first byte must be even.`);
});

const keys = object({
  port: named("a host's port", linkEnd),
  ip: described('ADDRESS/LENGTH, or a list. The Nth host has 10.0.0.N/8 if left out.', some(ip)),
  mac: described('The Nth host has 00:00:00:00:00:N if left out.', mac),
  gateway: described('Its default route: one address, or one for each family.', some(gateway)),
  vlan: described('It sends and takes only frames with this tag.', integer(1, 4094)),
});

export const hostMap = mapOf(
  hostName,
  refined(
    keys,
    ({ port, ip: ips, gateway: gateways, ...rest }, node) => {
      if (!port) refuse(node, 'a host needs a port, as in { port: "s1:1", ip: 192.0.2.1/24 }.');
      const families = gateways?.map(familyOf) ?? [];
      if (new Set(families).size < families.length)
        refuse(node, 'a host takes one gateway for IPv4 and one for IPv6.');
      const unusable = families.find((family) => !(ips?.map(familyOf) ?? [4]).includes(family));
      if (unusable) refuse(node, `a host with an IPv${unusable} gateway needs such an "ip" too.`);
      return {
        port,
        ...(ips && { ips: [...new Set(ips)] }),
        ...(gateways && { gateways }),
        ...rest,
      };
    },
    { type: 'object', required: ['port'] },
  ),
  (name) => `the host ${name}`,
);

/** Two hosts may share an address, as tenants and attackers do, but not a port. */
export function resolveHosts(
  given: ValueOfShape<typeof hostMap>,
  network: Pick<Network, 'switches' | 'links'>,
): Host[] {
  const users = new Map(network.links.flat().map((end) => [portAddress(end), 'is in a link']));
  return given.map(([name, { port: end, ...rest }]) => {
    if (network.switches.has(name)) refuse(end, `${name} names both a host and a switch.`);
    const port = at(end.place, () => parsePortAddress(`${end.switch}:${end.port}`, network));
    const settings = switchOf(network, port.switch).ports.get(port.port);
    const address = portAddress(port);
    const obstacle = settings && isTunnel(settings) ? 'is a tunnel' : users.get(address);
    if (obstacle) refuse(end, `${address} ${obstacle}. Give ${name} an edge port of its own.`);
    users.set(address, `has the host ${name}`);
    return { name, port, ...rest };
  });
}

function some<T>(item: Shape<T>): Shape<T[]> {
  return either(
    { scalar: refined(item, (one) => [one]), list: listOf(item) },
    'give an address, or a list of addresses.',
  );
}

/** Undefined for an address that no interface can have. */
function canonical(address: string): string | undefined {
  const value = parseIp(address);
  if (familyOf(address) === 6)
    return value > 1n && value >> 120n !== 0xffn ? formatIpv6(value) : undefined;
  const first = value >> 24n;
  return first > 0n && first < 224n && first !== 127n ? formatIpv4(value) : undefined;
}
