import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import { type PortRef, portAddress } from '../network/ports.js';
import { type SwitchHost, firstLine } from './host.js';

/** A frame on a switch's own interface. Its time is by that host's clock. */
export interface TappedFrame {
  readonly port: PortRef;
  readonly direction: 'in' | 'out';
  readonly frame: Buffer;
  readonly timeUs: number;
}

export interface TapSite {
  readonly port: PortRef;
  readonly device: string;
  /** An interface of that name is tapped only if it has this address: names recur in namespaces. */
  readonly hwAddress: bigint;
}

/** Every probe has the scan's mark, of four bytes, this far before its end. */
export const MARK_FROM_END = 20;

/**
 * Passed to the host's Python as an argument. The kernel's filter lets only marked frames through,
 * so real traffic is neither copied nor read. An empty line asks how many frames were missed.
 */
const TAP = `exec python3 -uc '
import json, os, select, socket, struct, sys, ctypes
order = json.loads(sys.stdin.buffer.raw.readline())
code = [(0x80, 0, 0, 0), (0x14, 0, 0, ${MARK_FROM_END}), (0x07, 0, 0, 0), (0x40, 0, 0, 0),
        (0x15, 0, 1, order["mark"]), (0x06, 0, 0, 65535), (0x06, 0, 0, 0)]
program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *op) for op in code))
taps, poll = {}, select.poll()
for index, (name, address) in enumerate(order["devices"]):
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    tap.setsockopt(socket.SOL_SOCKET, 26, struct.pack("HP", len(code), ctypes.addressof(program)))
    tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    tap.setsockopt(socket.SOL_SOCKET, 29, 1)
    tap.setsockopt(263, 8, 1)
    try:
        tap.bind((name, 3))
    except OSError:
        continue
    if int(tap.getsockname()[4].hex() or "0", 16) == address:
        tap.setblocking(False)
        taps[tap.fileno()] = index, tap
        poll.register(tap, select.POLLIN)
poll.register(0, select.POLLIN)
print(*[index for index, _ in taps.values()])
def drain(index, tap):
    for _ in range(4096):
        try:
            frame, notes, _, source = tap.recvmsg(65535, 256)
        except OSError:
            return
        for level, _, data in notes:
            if level == 263:
                status, _, _, _, _, tci, tpid = struct.unpack("IIIHHHH", data[:20])
                if status & 16:
                    frame = frame[:12] + struct.pack("!HH", tpid or 0x8100, tci) + frame[12:]
            else:
                seconds, micros = struct.unpack("ll", data)
        print(index, "out" if source[2] == 4 else "in", seconds * 1000000 + micros, frame.hex())
while True:
    for fd, _ in poll.poll():
        if fd:
            drain(*taps[fd])
        elif os.read(0, 1):
            lost = 0
            for index, tap in taps.values():
                drain(index, tap)
                lost += struct.unpack("II", tap.getsockopt(263, 6, 8))[1]
            print("lost", lost)
        else:
            os._exit(0)
'`;

const ANSWER_TIMEOUT_MS = 10_000;

/** The wire witness of a live network: packet sockets on the hosts that allow them. */
export class Taps {
  readonly #tapped = new Set<string>();
  readonly #flushes = new Set<() => Promise<boolean>>();
  #listener?: (frame: TappedFrame) => void;

  constructor(readonly mark: number) {}

  /** Resolves with how many of the sites are tapped. Rejects with the host's reason for none. */
  async add(host: SwitchHost, sites: readonly TapSite[]): Promise<number> {
    const command = await host.run(TAP);
    const devices = sites.map(({ device, hwAddress }) => [device, Number(hwAddress)]);
    command.stream.write(`${JSON.stringify({ mark: this.mark, devices })}\n`);
    const opened = (await firstLine(command)).match(/\d+/g) ?? [];
    const ports = opened.flatMap((index) => sites[Number(index)]?.port ?? []);
    if (ports.length === 0) command.stream.end();
    else this.#follow(command.stream, sites, ports);
    return ports.length;
  }

  get size(): number {
    return this.#tapped.size;
  }

  has(port: PortRef): boolean {
    return this.#tapped.has(portAddress(port));
  }

  listen(listener: ((frame: TappedFrame) => void) | undefined): void {
    this.#listener = listener;
  }

  /** Hands over all that has been captured. False if frames were missed since the last call. */
  async flush(): Promise<boolean> {
    return (await Promise.all([...this.#flushes].map((flush) => flush()))).every(Boolean);
  }

  #follow(stream: Duplex, sites: readonly TapSite[], ports: readonly PortRef[]): void {
    let answer: ((isWhole: boolean) => void) | undefined;
    let isOpen = true;
    const end = (): void => {
      isOpen = false;
      for (const port of ports) this.#tapped.delete(portAddress(port));
      answer?.(false);
    };
    const flush = (): Promise<boolean> =>
      new Promise((resolve) => {
        const timer = setTimeout(end, isOpen ? ANSWER_TIMEOUT_MS : 0);
        answer = (isWhole) => {
          clearTimeout(timer);
          if (!isOpen) this.#flushes.delete(flush);
          resolve(isWhole);
        };
        if (isOpen) stream.write('\n');
      });
    for (const port of ports) this.#tapped.add(portAddress(port));
    this.#flushes.add(flush);
    const lines = createInterface({ input: stream });
    lines.on('close', end).on('error', end);
    lines.on('line', (line) => {
      const [head, word, time, hex = ''] = line.split(' ');
      const port = sites[Number(head)]?.port;
      if (head === 'lost') answer?.(word === '0');
      else if (port && (word === 'in' || word === 'out')) {
        const frame = Buffer.from(hex, 'hex');
        this.#listener?.({ port, direction: word, frame, timeUs: Number(time) });
      }
    });
  }
}
