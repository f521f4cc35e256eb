import { type PortRef, portAddress } from '../network/ports.js';
import { PcapngWriter } from '../packet/pcap/pcapng-writer.js';
import type { DumpDocument } from '../report/documents/testbed.js';
import type { OpenShadow } from '../shadow/shadow.js';
import { sniff } from './sniffer.js';

export interface Dump {
  /** Resolves once `count` frames were written. */
  readonly full: Promise<void>;
  stop(): Promise<DumpDocument>;
}

/**
 * Captures what passes some ports, in both directions, as pcapng. A tunnel port shows the inner
 * frames. Frames are missed, and counted, while `hasRoom` says that the reader lags.
 */
export async function startDump(
  parts: OpenShadow,
  { ports, count = Infinity }: { readonly ports: readonly PortRef[]; readonly count?: number },
  output: { write(bytes: Buffer): void; hasRoom(): boolean },
): Promise<Dump> {
  const writer = new PcapngWriter(ports.map(portAddress));
  const tally = { frames: 0, missed: 0 };
  let onFull = (): void => undefined;
  const full = new Promise<void>((resolve) => (onFull = resolve));
  const sniffer = await sniff(parts, { ports }, ({ frame, timeUs, port }) => {
    if (tally.frames === count) return;
    if (!output.hasRoom()) {
      tally.missed++;
      return;
    }
    output.write(writer.encode([{ frame, timeUs, port: portAddress(port) }]));
    if (++tally.frames === count) onFull();
  });
  output.write(writer.encode([]));
  return {
    full,
    async stop() {
      const missed = await sniffer.stop();
      return { version: 1, frames: tally.frames, missed: tally.missed + missed };
    },
  };
}
