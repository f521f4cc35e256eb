import { once } from 'node:events';
import { execa } from 'execa';
import { UnavailableError, messageOf } from '../../network/errors.js';
import { AGENT_COMMAND, type AgentProcess } from './runtime.js';

const NAMESPACES = ['--net', '--mount', '--pid', '--mount-proc', '--fork', '--kill-child'];
const STDERR_TAIL_CHARACTERS = 8192;
const GRACE_MS = 3000;

// The agent's files go in /dev/shm, so they vanish with the namespace. A new sysfs hides the
// machine's interfaces; where one may not be mounted, Open vSwitch does without.
const MOUNT =
  'mount -t tmpfs tmpfs /dev/shm || exit; mount -t sysfs sysfs /sys 2>/dev/null; exec "$@"';

/** Starts the agent in new namespaces of this machine; without root, under a user namespace. */
export async function startNatively(): Promise<AgentProcess> {
  if (process.platform !== 'linux') {
    throw new UnavailableError(
      'The native runtime needs Linux.',
      'Start a Docker engine, such as Docker Desktop, and use --runtime docker.',
    );
  }
  const user = process.geteuid?.() === 0 ? [] : ['--user', '--map-root-user'];
  const command = [...user, ...NAMESPACES, '/bin/sh', '-c', MOUNT, 'sh', ...AGENT_COMMAND];
  // Detached, so that Ctrl-C reaches only the orchestrator and no daemon seems to have died.
  const child = execa('unshare', command, { buffer: false, reject: false, detached: true });
  let stderr = '';
  child.stderr.on('data', (chunk: Buffer) => {
    stderr = (stderr + chunk.toString()).slice(-STDERR_TAIL_CHARACTERS);
  });
  const exited = child.then(({ exitCode }) => exitCode);
  try {
    await once(child, 'spawn');
  } catch (error) {
    throw new UnavailableError(
      `The native runtime cannot run unshare (${messageOf(error)}).`,
      'Install util-linux, or use --runtime docker.',
    );
  }
  return {
    stdin: child.stdin,
    stdout: child.stdout,
    stderrTail: () => stderr,
    exited,
    async stop() {
      child.stdin.end();
      const force = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
      await exited;
      clearTimeout(force);
    },
  };
}
