import { InputError } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import type { TunnelOption } from '../openflow/switch-client.js';
import type { Item } from './agent-calls.js';
import { packetOut } from './bridge.js';
import type { Layout } from './layout.js';
import { encapsulate } from './tunnels/encapsulation.js';

const MIN_FRAME_BYTES = 14;
const MAX_FRAME_BYTES = 9018;

/**
 * How a packet is made to arrive: on the wire where the wire can carry it, else by packet-out.
 * Nothing arrives at a port that is down.
 */
export function injectionOf(
  arrival: Arrival,
  layout: Layout,
  options: readonly TunnelOption[],
): Item | undefined {
  const { frame, metadata } = arrival;
  const site = layout.find(ingressOf(arrival));
  if (!site) throw new InputError(`The shadow has no port ${portAddress(ingressOf(arrival))}.`);
  if (frame.length < MIN_FRAME_BYTES || frame.length > MAX_FRAME_BYTES) {
    throw new InputError(
      `A frame of ${frame.length} bytes cannot be sent: the shadow carries ${MIN_FRAME_BYTES} to ${MAX_FRAME_BYTES}.`,
    );
  }
  const { tap, tunnel, bridge, down } = site;
  if (down) return undefined;
  const plain = metadata && Object.values(metadata).some(Boolean) ? undefined : frame;
  const bytes = tunnel ? encapsulate(arrival, tunnel, options) : plain;
  return tap !== undefined && bytes ? { tap, bytes } : { bridge, bytes: packetOut(arrival) };
}
