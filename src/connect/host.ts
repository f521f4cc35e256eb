import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { execa } from 'execa';

/** A machine or a container that runs Open vSwitch. Nothing is ever written to its disk. */
export interface SwitchHost {
  /** Connects to a Unix socket there, whose server speaks first or else answers `request`. */
  open(path: string, request?: string): Promise<Duplex>;
  /** Runs a fixed script of this program under `sh`, as root if it can. Data goes by its input. */
  run(script: string): Promise<HostCommand>;
  close(): void;
}

export interface HostCommand {
  /** Its input and output. It is to end when its input does. */
  readonly stream: Duplex;
  readonly errors: Readable;
}

export const CONNECT_TIMEOUT_MS = 10_000;

/** Joins its input and output to the socket that the first line of input names. */
const RELAY = `
read -r path
test -S "$path" || { echo "there is no socket $path" >&2; exit 1; }
test -w "$path" || { echo "permission to use $path is denied" >&2; exit 1; }
echo
if command -v python3 >/dev/null; then exec python3 -c '
import os, socket, sys, threading
peer = socket.socket(socket.AF_UNIX)
peer.connect(sys.argv[1])
def pump(read, write):
    try:
        for data in iter(lambda: read(65536), b""):
            while data:
                data = data[write(data):]
    finally:
        os._exit(0)
threading.Thread(target=pump, args=(lambda n: os.read(0, n), peer.send)).start()
pump(peer.recv, lambda data: os.write(1, data))
' "$path"
elif command -v socat >/dev/null; then exec socat - "UNIX-CONNECT:$path"
else exec nc -U "$path"
fi`;

/** Reaches a socket through a program on the host, where it cannot be reached directly. */
export async function relayTo(
  host: Pick<SwitchHost, 'run'>,
  path: string,
  request?: string,
): Promise<Duplex> {
  const command = await host.run(RELAY);
  command.stream.write(`${path}\n`);
  await firstLine(command);
  if (request !== undefined) command.stream.write(request);
  return command.stream;
}

/** Waits for a command's first line, and leaves the rest unread. Rejects with its last line of errors. */
export async function firstLine({ stream, errors }: HostCommand): Promise<string> {
  let errorText = '';
  errors.on('data', (chunk: Buffer) => (errorText = (errorText + chunk.toString()).slice(-300)));
  stream.on('error', () => undefined);
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  let text = Buffer.alloc(0);
  while (!text.includes('\n')) {
    const isOpen = await once(stream, 'readable', { signal }).then(Boolean, () => false);
    const chunk = isOpen ? (stream.read() as Buffer | null) : null;
    if (!chunk) {
      // An error travels apart from the output, and may come a moment after its end.
      await once(errors, 'end', { signal: AbortSignal.timeout(200) }).catch(() => undefined);
      stream.destroy();
      throw new Error(errorText.trim().split('\n').at(-1) || 'the host did not answer');
    }
    text = Buffer.concat([text, chunk]);
  }
  const end = text.indexOf('\n');
  if (end + 1 < text.length) stream.unshift(text.subarray(end + 1));
  return text.toString('utf8', 0, end);
}

export function localHost(): SwitchHost {
  const running: { kill(): boolean }[] = [];
  return {
    async open(path, request) {
      const socket = connect(path);
      await once(socket, 'connect');
      if (request !== undefined) socket.write(request);
      return socket;
    },
    run(script) {
      const child = execa('sh', ['-c', script], { buffer: false, reject: false });
      running.push(child);
      return Promise.resolve({ stream: child.duplex(), errors: child.stderr });
    },
    close() {
      for (const child of running) child.kill();
    },
  };
}
