import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Engine } from './docker-engine.js';

// It tries more than once, since the engine may still be creating the container.
const GUARD = `
const [, dockerode, options, name] = process.argv;
process.stdin.resume().on('close', async () => {
  const container = new (require(dockerode))(JSON.parse(options)).getContainer(name);
  setTimeout(process.exit, 30000).unref();
  for (const pauseMs of [0, 500, 1500]) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    if (await container.remove({ force: true, v: true }).then(() => true, () => false)) return;
  }
});`;

/**
 * The engine removes only containers that have run. Until the returned function is called, a
 * process of its own stands by to remove this one, should ours be killed before it has started it.
 */
export function guardContainer({ options }: Engine, name: string): () => void {
  const dockerode = createRequire(import.meta.url).resolve('dockerode');
  const args = ['--input-type=commonjs', '-e', GUARD, dockerode, JSON.stringify(options), name];
  const guard = spawn(process.execPath, args, {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    windowsHide: true,
  });
  // The shadow is of use without its guard.
  guard.on('error', () => undefined);
  return () => void guard.kill('SIGKILL');
}
