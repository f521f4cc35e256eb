import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Engine } from './docker-engine.js';

// It tries more than once, since the engine may still be creating the container.
const GUARD = `
const [, dockerode, name] = process.argv;
const { options, command } = JSON.parse(process.env.WEDGETAIL_ENGINE_ROUTE);
const remove = command
  ? () => require('util').promisify(require('child_process').execFile)(command[0], [...command.slice(1), 'rm', '-f', '-v', name])
      .then(({ stdout }) => { if (!stdout.includes(name)) throw new Error(); })
  : () => new (require(dockerode))(options).getContainer(name).remove({ force: true, v: true });
process.stdin.resume().on('close', async () => {
  setTimeout(process.exit, 30000).unref();
  for (const pauseMs of [0, 500, 1500]) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    if (await remove().then(() => true, () => false)) return;
  }
});`;

/**
 * The engine removes only containers that have run. Until the returned function is called, a
 * process of its own stands by to remove this one, should ours be killed before it has started it.
 */
export function guardContainer({ route }: Engine, name: string): () => void {
  const dockerode = createRequire(import.meta.url).resolve('dockerode');
  const args = ['--input-type=commonjs', '-e', GUARD, dockerode, name];
  const guard = spawn(process.execPath, args, {
    // A route may hold a private key, and arguments are there for all to see.
    env: { ...process.env, WEDGETAIL_ENGINE_ROUTE: JSON.stringify(route) },
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    windowsHide: true,
  });
  // The shadow is of use without its guard.
  guard.on('error', () => undefined);
  return () => void guard.kill('SIGKILL');
}
