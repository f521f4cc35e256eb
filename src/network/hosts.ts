import type { PortRef } from './ports.js';

/** A machine on an edge port. What is left out takes Mininet's default; see `withDefaults`. */
export interface Host {
  readonly name: string;
  readonly port: PortRef;
  /** IPv4 and IPv6 addresses, each with the length of its prefix: `192.0.2.1/24`. */
  readonly ips?: readonly string[];
  /** In lower case, with colons. */
  readonly mac?: string;
  /** At most one for each family. */
  readonly gateways?: readonly string[];
  /** It sends and takes only frames with this tag. */
  readonly vlan?: number;
}

export type AddressedHost = Host & Required<Pick<Host, 'ips' | 'mac'>>;

export type IpFamily = 4 | 6;

/** What a name must look like to serve as a machine's host name, and never as a port's address. */
export const HOST_NAME = /^[A-Za-z][\w.-]{0,62}$/;

/** As in Mininet, the Nth host is 10.0.0.N/8 and 00:00:00:00:00:N, or the next that is free. */
export function withDefaults(hosts: readonly Host[] = []): AddressedHost[] {
  const taken = new Set(hosts.flatMap(({ ips = [], mac }) => [mac, ...ips.map(withoutPrefix)]));
  const firstFree = (from: number, addressOf: (number: number) => string): string => {
    let number = from;
    while (taken.has(addressOf(number))) number++;
    taken.add(addressOf(number));
    return addressOf(number);
  };
  const bytesOf = (number: number): number[] => [number >> 16, (number >> 8) & 255, number & 255];
  const ipOf = (number: number): string => `10.${bytesOf(number).join('.')}`;
  const macOf = (number: number): string =>
    [0, 0, 0, ...bytesOf(number)].map((byte) => byte.toString(16).padStart(2, '0')).join(':');
  return hosts.map((host, index) => ({
    ...host,
    ips: host.ips ?? [`${firstFree(index + 1, ipOf)}/8`],
    mac: host.mac ?? firstFree(index + 1, macOf),
  }));
}

/** A host's first address of a family, without its prefix. */
export function addressOf({ ips }: AddressedHost, family: IpFamily): string | undefined {
  return ips.map(withoutPrefix).find((ip) => familyOf(ip) === family);
}

export function familyOf(ip: string): IpFamily {
  return ip.includes(':') ? 6 : 4;
}

export function withoutPrefix(ip: string): string {
  return ip.replace(/\/.*/, '');
}
