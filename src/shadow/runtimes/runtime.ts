import type { Readable, Writable } from 'node:stream';

export const RUNTIMES = ['docker', 'native'] as const;

export type RuntimeName = (typeof RUNTIMES)[number];

/**
 * `AGENT_COMMAND`, running in network, mount and process namespaces of its own, with
 * `CAP_NET_ADMIN`, `CAP_NET_RAW`, `CAP_SYS_ADMIN` and `/dev/net/tun`. It ends when its input closes.
 */
export interface AgentProcess {
  readonly stdin: Writable;
  /** Its standard output alone, byte for byte. */
  readonly stdout: Readable;
  /** The last few kilobytes of its standard error. */
  stderrTail(): string;
  /** Resolves when it has ended, with its exit status if that is known. Never rejects. */
  readonly exited: Promise<number | undefined>;
  /** Ends it, by force if need be, and resolves when nothing of it remains. May be called twice. */
  stop(): Promise<void>;
}

// It reads a length and that much Python from its input, so the agent needs no file or mount.
const BOOTSTRAP = 'import sys; s = sys.stdin.buffer; exec(s.read(int(s.readline())))';

// A distribution's Mininet is installed for its own Python, which need not be the first on PATH.
const CHOOSE_PYTHON = `
for python in /usr/bin/python3 python3; do
  if "$python" -c 'import mininet' 2>/dev/null; then exec "$python" -B -c "$0"; fi
done
echo 'No python3 with Mininet was found.' >&2
exit 127`;

/** What a runtime runs. The agent's source then arrives on standard input. */
export const AGENT_COMMAND = ['/bin/sh', '-c', CHOOSE_PYTHON, BOOTSTRAP] as const;
