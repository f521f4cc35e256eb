import type { Switch } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { floodPorts } from './output-ports.js';

/** Destinations that `NORMAL` never forwards: bridge protocols of the IEEE and of vendors. */
export const RESERVED_DESTINATIONS: readonly { readonly value: bigint; readonly mask: bigint }[] = [
  { value: 0x0180c2000000n, mask: 0xfffffffffff0n },
  ...[0x00e02b000000n, 0x00e02b000004n, 0x00e02b000006n].map(exactly),
  ...[0x01000c000000n, 0x01000cccccccn, 0x01000ccccccdn, 0x01000ccdcdcdn].map(exactly),
  { value: 0x01000cccccc0n, mask: 0xfffffffffff8n },
];

/** The bit of a destination that makes `NORMAL` flood, whatever it has learned. */
export const MULTICAST_BIT = 1n << 40n;

export interface NormalOutput {
  readonly port: number;
  /** The VLAN that the frame is tagged with there; 0 for none. */
  readonly vid: number;
  /** An access port. A frame keeps its priority bits only where it is tagged. */
  readonly access: boolean;
}

/**
 * The ports that `NORMAL` may use for a frame of VLAN `vid` (0 if it has no tag): all of them
 * for a multicast or unknown destination, and at most one for a learned one.
 */
export function normalOutputs(sw: Switch, inPort: number, vid: number): NormalOutput[] {
  const ingress = sw.ports.get(inPort);
  if (!ingress && inPort !== PORT.LOCAL && inPort !== PORT.CONTROLLER && inPort !== PORT.ANY) {
    return [];
  }
  if (ingress?.tag === undefined ? !carries(sw, inPort, vid) : vid !== 0) return [];
  const vlan = ingress?.tag ?? vid;
  return floodPorts(sw, inPort)
    .filter((port) => carries(sw, port, vlan))
    .map((port) => {
      const access = sw.ports.get(port)?.tag !== undefined;
      return { port, vid: access ? 0 : vlan, access };
    });
}

function carries(sw: Switch, port: number, vlan: number): boolean {
  const { tag, trunks } = sw.ports.get(port) ?? {};
  return tag === undefined ? !trunks?.length || trunks.includes(vlan) : tag === vlan;
}

function exactly(value: bigint): { value: bigint; mask: bigint } {
  return { value, mask: 0xffffffffffffn };
}
