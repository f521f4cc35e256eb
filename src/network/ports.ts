/** Reserved ports, numbered as in OpenFlow 1.3. The 1.0 codec narrows them to 16 bits. */
export const PORT = {
  IN_PORT: 0xfffffff8,
  TABLE: 0xfffffff9,
  NORMAL: 0xfffffffa,
  FLOOD: 0xfffffffb,
  ALL: 0xfffffffc,
  CONTROLLER: 0xfffffffd,
  LOCAL: 0xfffffffe,
  ANY: 0xffffffff,
} as const;

/** The greatest number of an ordinary port. */
export const MAX_PORT = 0xffffff00;

/** Where the reserved ports begin among 16-bit numbers. */
export const FIRST_RESERVED_16 = 0xff00;

const RESERVED_NAMES = new Map<number, string>(
  Object.entries(PORT).map(([name, number]) => [number, name]),
);

export type PortType = 'system' | 'internal' | 'patch' | 'vxlan' | 'geneve' | 'gre';

export interface Port {
  readonly number: number;
  readonly name?: string;
  readonly type: PortType;
  /** The VLAN of an access port, for `NORMAL`. Without one the port is a trunk. */
  readonly tag?: number;
  /** The VLANs that a trunk carries; all, when left out. */
  readonly trunks?: readonly number[];
  /** A port that is down neither sends nor receives. */
  readonly down?: boolean;
  /** What no input told of it, and was made up. */
  readonly guessed?: readonly ('number' | 'type')[];
  /**
   * A tunnel port's own IP address. Ports of one type that have one, and are in no link, reach
   * each other by the tunnel's destination, so that one port can have many peers.
   */
  readonly address?: string;
  /** The interface's options in OVSDB, such as `key` and `remote_ip`. */
  readonly options: Readonly<Record<string, string>>;
}

export interface PortRef {
  readonly switch: string;
  readonly port: number;
}

export function isOrdinaryPort(port: number): boolean {
  return port >= 1 && port <= MAX_PORT;
}

/** The port that a 16-bit number stands for, as in OpenFlow 1.0 and Nicira's extensions. */
export function widenPort(number: number): number {
  return number < FIRST_RESERVED_16 ? number : (number | 0xffff0000) >>> 0;
}

export function isTunnel({ type }: Pick<Port, 'type'>): boolean {
  return type === 'vxlan' || type === 'geneve' || type === 'gre';
}

/** The source of a tunnel's packets: an address, `flow`, or unknown. */
export function localAddressOf({ address, options }: Port): string | undefined {
  return address ?? options.local_ip;
}

/** The key that the options fix; none, if the rules choose it. */
export function keyOf({ options }: Port, direction: 'in_key' | 'out_key'): bigint | undefined {
  const key = options[direction] ?? options.key;
  if (key === undefined) return Object.keys(options).length === 0 ? undefined : 0n;
  return /^(\d+|0x[\da-f]+)$/i.test(key) ? BigInt(key) : undefined;
}

/** A port's number, or its name if it is a reserved one. */
export function formatPort(port: number): string {
  return RESERVED_NAMES.get(port) ?? String(port);
}

/** `s1:2`, `s1:CONTROLLER`. It also serves as a port's key in a map. */
export function portAddress({ switch: name, port }: PortRef): string {
  return `${name}:${formatPort(port)}`;
}
