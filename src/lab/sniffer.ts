import { InputError, present } from '../network/errors.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Packet } from '../network/trajectory.js';
import { INBOUND } from '../shadow/agent.js';
import type { OpenShadow } from '../shadow/shadow.js';

/** A frame that passed a port of a switch. */
export interface SeenFrame extends Packet {
  readonly port: PortRef;
  readonly isInbound: boolean;
  readonly timeUs: number;
}

export interface Sniffer {
  /** Resolves when all that has passed so far was handed on. */
  flush(): Promise<unknown>;
  /** The same, and ends it. Resolves with the number of frames that it missed. */
  stop(): Promise<number>;
}

/** Every frame at some ports; or, at all ports, small ones but TCP, or those that end in 4 bytes. */
type Choice = { readonly ports: readonly PortRef[] } | { readonly keep: 'small' | number };

/** Each port takes two instructions of the kernel's filter. */
const MAX_PORTS = 256;

let lastNumber = 0;

/** Captures beside the shadow's own taps, and so without waiting for the network to rest. */
export async function sniff(
  { agent, layout, tunnelOptions }: OpenShadow,
  choice: Choice,
  onFrame: (seen: SeenFrame) => void,
): Promise<Sniffer> {
  const tapOf = (port: PortRef): number => {
    const tap = layout.find(port)?.tap;
    if (tap === undefined) throw new InputError(`${portAddress(port)} has no wire to capture on.`);
    return tap;
  };
  if ('ports' in choice && choice.ports.length > MAX_PORTS)
    throw new InputError(`One capture takes at most ${MAX_PORTS} ports.`);
  const order =
    'ports' in choice
      ? { taps: choice.ports.map(tapOf), keep: 'all' as const }
      : { taps: [...layout.taps.keys()], keep: choice.keep };
  const number = ++lastNumber;
  agent.sniffers.set(number, (tap, frame, timeUs) => {
    const packet = present(layout.taps[tap % INBOUND], 'a tap').unwrap(frame, tunnelOptions);
    onFrame({ ...packet, isInbound: tap >= INBOUND, timeUs });
  });
  await agent.call('sniff', { number, ...order });
  let stopped: Promise<number> | undefined;
  return {
    flush: () => agent.call('flush', { number }),
    stop: () =>
      (stopped ??= agent.call('unsniff', { number }).finally(() => agent.sniffers.delete(number))),
  };
}
