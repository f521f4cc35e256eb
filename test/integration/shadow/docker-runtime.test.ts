import { mkdtempSync, rmSync } from 'node:fs';
import { type Socket, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import type Docker from 'dockerode';
import { execa } from 'execa';
import { InputError, UnavailableError } from '../../../src/network/errors.js';
import { Random } from '../../../src/network/random.js';
import { describeShadowImage, ensureImage } from '../../../src/shadow/runtimes/docker-image.js';
import { dockerAnswers, startInDocker } from '../../../src/shadow/runtimes/docker.js';
import { shadowContainers, testEngine } from '../../support/docker.js';

const RUNTIME = new URL('../../../src/shadow/runtimes/docker.ts', import.meta.url).href;
const EMPTY_IMAGE = `wedgetail-empty:${process.pid}`;

const folder = mkdtempSync(join(tmpdir(), 'wedgetail-docker-'));
const environment = { ...process.env };
let docker: Docker;

beforeAll(async () => {
  docker = await testEngine();
  await ensureImage(docker, {});
  const emptyTar = Readable.from([Buffer.alloc(1024)]);
  await text(await docker.importImage(emptyTar, { repo: EMPTY_IMAGE }));
});
afterEach(() => void (process.env = { ...environment }));
afterAll(async () => {
  await docker.getImage(EMPTY_IMAGE).remove({ force: true });
  rmSync(folder, { recursive: true });
});

async function startPython(source: string) {
  const agent = await startInDocker();
  agent.stdin.write(`${source.length}\n${source}`);
  return agent;
}

async function expectNoContainerSoon(pid: number) {
  for (let tries = 0; tries < 150 && (await shadowContainers(pid)).length > 0; tries++) {
    await sleep(200);
  }
  expect(await shadowContainers(pid)).toEqual([]);
}

test('bytes pass unchanged, and the container goes when its input closes', async () => {
  const agent = await startPython(
    'import sys; sys.stdout.buffer.write(sys.stdin.buffer.read()); sys.exit("last words")',
  );
  const bytes = new Random(1).bytes(1_000_000);
  agent.stdin.end(bytes);
  expect((await buffer(agent.stdout)).equals(bytes)).toBe(true);
  expect(await agent.exited).toBe(1);
  expect(agent.stderrTail()).toBe('last words\n');
  expect(await shadowContainers(process.pid)).toEqual([]);
});

test('the container has no network and no privilege, and stops even if it hangs', async () => {
  const agent = await startPython('import time; time.sleep(100)');
  try {
    const [{ Id }] = await shadowContainers(process.pid);
    const { HostConfig } = await docker.getContainer(Id).inspect();
    expect(HostConfig).toMatchObject({ NetworkMode: 'none', Privileged: false, Binds: null });
  } finally {
    await Promise.all([agent.stop(), agent.stop()]);
  }
  expect(await shadowContainers(process.pid)).toEqual([]);
});

// The orchestrator reaches the engine through a relay, which kills it at the chosen request.
test.each(['attach', 'start', 'running'])('kill -9 at "%s" leaves no container', async (moment) => {
  const relayPath = join(folder, `${moment}.sock`);
  const script = `import(${JSON.stringify(RUNTIME)}).then((m) => m.startInDocker()).then(() => console.log('up'))`;
  const child = execa(process.execPath, ['--import', 'tsx', '-e', script], {
    env: { DOCKER_HOST: `unix://${relayPath}` },
    reject: false,
  });
  const enginePath = environment.DOCKER_HOST!.replace('unix://', '');
  const relay = createServer({ allowHalfOpen: true }, (client: Socket) => {
    const engine = connect({ path: enginePath, allowHalfOpen: true });
    client.on('data', (chunk) => chunk.includes(`/${moment}`) && child.kill('SIGKILL'));
    client.on('error', () => engine.destroy()).pipe(engine);
    engine.on('error', () => client.destroy()).pipe(client);
  }).listen(relayPath);
  child.stdout.on('data', () => child.kill('SIGKILL'));
  try {
    expect((await child).signal).toBe('SIGKILL');
    await expectNoContainerSoon(child.pid!);
  } finally {
    relay.close();
  }
});

test('an image that is missing, misnamed or empty is explained', async () => {
  await expect(startInDocker({ image: 'wedgetail-absent:1' })).rejects.toThrow(/does not pull/);
  await expect(startInDocker({ image: '../containers' })).rejects.toThrow(InputError);
  await expect(startInDocker({ image: EMPTY_IMAGE })).rejects.toThrow(/needs sh, Python 3/);
  await expectNoContainerSoon(process.pid);
});

test('another base makes another image, and a failed build says why', async () => {
  const usual = await describeShadowImage(docker);
  process.env.WEDGETAIL_BASE_IMAGE = EMPTY_IMAGE;
  const other = await describeShadowImage(docker);
  expect(other).toMatchObject({ base: EMPTY_IMAGE, isBuilt: false, needsPull: false });
  expect(other.tag).not.toBe(usual.tag);
  await expect(startInDocker()).rejects.toThrow(/could not build .*\/bin\/sh/s);
});

test('an engine that is not there is unavailable', async () => {
  expect(await dockerAnswers()).toBe(true);
  process.env.DOCKER_HOST = `unix://${folder}/none.sock`;
  expect(await dockerAnswers()).toBe(false);
  await expect(startInDocker()).rejects.toThrow(UnavailableError);
});
