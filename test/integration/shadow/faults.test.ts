import { once } from 'node:events';
import { mkdtemp, readFile, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import { execa } from 'execa';
import type { Network } from '../../../src/network/network.js';
import { RUNTIMES, type RuntimeName } from '../../../src/shadow/runtimes/runtime.js';
import { startShadow } from '../../../src/shadow/shadow.js';
import { BASE_IMAGE, shadowContainers, testEngine } from '../../support/docker.js';
import {
  AT_EDGES,
  STAR,
  descendantsOf,
  isAlive,
  networkFrom,
  ownSwitchDaemon,
  packetAt,
  portsOf,
} from '../../support/shadow.js';

const PACKET = packetAt('a:1', 'udp,nw_dst=10.0.3.1');

let network: Network;
beforeAll(async () => {
  network = await networkFrom(STAR);
});

describe.each(RUNTIMES)('in the %s runtime', (runtime) => {
  test('two shadows run side by side, and leave nothing', async () => {
    const before = await machineState();
    const start = () => startShadow(network, { runtime, seed: 1 });
    const [one, other] = await Promise.all([start(), start()]);
    const captures = await Promise.all([
      one.exchange([PACKET], AT_EDGES),
      other.exchange([], AT_EDGES),
    ]);
    expect(captures.map(portsOf)).toEqual([['c:1'], []]);
    expect(await machineState()).toEqual(before);
    await Promise.all([one.stop(), other.stop()]);
    expect(await remains(runtime, process.pid)).toEqual([]);
    await expect(one.exchange([], AT_EDGES)).rejects.toThrow('The shadow was stopped');
  });

  test('a daemon that dies fails what waits for it, and all that follows', async () => {
    await using shadow = await startShadow(network, { runtime, seed: 1 });
    const failure = {
      name: 'UnavailableError',
      reason: expect.stringMatching(/ovs-vswitchd ended with SIGKILL/),
    };
    const slowly = { ...AT_EDGES, ratePerSecond: 1 };
    const waiting = expect(shadow.exchange(Array(30).fill(PACKET), slowly)).rejects.toMatchObject(
      failure,
    );
    await killDaemon(runtime);
    await waiting;
    await expect(shadow.switch('a').readRules({})).rejects.toMatchObject(failure);
    await expect(shadow.settleCounters()).rejects.toMatchObject(failure);
  });

  test('an abort in mid-build leaves nothing', async () => {
    const controller = new AbortController();
    const starting = startShadow(network, {
      runtime,
      seed: 1,
      signal: controller.signal,
      onProgress: ({ task }) => {
        if (task === 'starting the shadow')
          setTimeout(() => controller.abort(new Error('enough')), 100);
      },
    });
    await expect(starting).rejects.toThrow('enough');
    expect(await remains(runtime, process.pid)).toEqual([]);
  });

  test.each(['SIGKILL', 'SIGINT'] as const)(
    '%s to the orchestrator leaves nothing',
    async (signal) => {
      const script = 'test/support/shadow-holder.ts';
      const holder = execa('node', ['--import', 'tsx', script, runtime], {
        reject: false,
        detached: true,
      });
      await once(holder.stdout, 'data');
      const pid = holder.pid!;
      const processes = [...descendantsOf(pid).keys()];
      expect(await remains(runtime, pid)).not.toEqual([]);
      // A terminal sends Ctrl-C to the whole process group.
      process.kill(signal === 'SIGINT' ? -pid : pid, signal);
      await holder;
      const left = async () => [...processes.filter(isAlive), ...(await remains(runtime, pid))];
      for (let tries = 0; tries < 300 && (await left()).length > 0; tries++) await sleep(50);
      expect(await left()).toEqual([]);
    },
  );
});

describe('a machine that lacks something', () => {
  const path = process.env.PATH!;
  let folder: string;
  afterEach(async () => {
    process.env.PATH = path;
    await rm(folder, { recursive: true });
  });

  test.each([
    ['/dev/net/tun', 'mount -t tmpfs none /dev/net;', '', /modprobe tun/],
    [
      'CAP_NET_ADMIN',
      '',
      'setpriv --bounding-set -net_admin',
      /CAP_NET_ADMIN is missing.*--runtime docker/,
    ],
    [
      'CAP_SYS_ADMIN',
      '',
      'setpriv --bounding-set -sys_admin',
      /namespaces of its own.*--runtime docker/,
    ],
    [
      'Open vSwitch',
      'mount --bind /dev/null /usr/bin/ovs-vsctl;',
      '',
      /ovs-vsctl was not found.*openvswitch-switch/,
    ],
    [
      'Mininet',
      'mount -t tmpfs none /usr/lib/python3/dist-packages;',
      '',
      /Mininet was found.*install mininet/,
    ],
  ])('is told how to get %s', async (_, prepare, wrapper, message) => {
    // The runtime finds this `unshare` first, which takes the thing away in a namespace of its own.
    folder = await mkdtemp(join(tmpdir(), 'wedgetail-'));
    const inner = `${prepare} exec ${wrapper} unshare "$@"`;
    const script = `#!/bin/sh\nPATH=\${PATH#*:}\nexec unshare --mount sh -c '${inner}' sh "$@"\n`;
    await writeFile(join(folder, 'unshare'), script, { mode: 0o755 });
    process.env.PATH = `${folder}:${path}`;
    await expect(startShadow(network, { runtime: 'native', seed: 1 })).rejects.toMatchObject({
      name: 'UnavailableError',
      message: expect.stringMatching(message),
    });
  });
});

test('an image without Open vSwitch is named as such', async () => {
  const docker = await testEngine();
  const container = await docker.createContainer({
    Image: BASE_IMAGE,
    Entrypoint: ['rm', '/usr/bin/ovs-vsctl'],
    HostConfig: { NetworkMode: 'none' },
  });
  await container.start();
  await container.wait();
  const { Id: image } = (await container.commit()) as { Id: string };
  await container.remove();
  try {
    await expect(startShadow(network, { image, seed: 1 })).rejects.toThrow(
      /ovs-vsctl was not found.*in the image/,
    );
  } finally {
    await docker.getImage(image).remove();
  }
});

/** The containers or daemons that the process with this id has. */
async function remains(runtime: RuntimeName, pid: number) {
  if (runtime === 'docker') return (await shadowContainers(pid)).map(({ Id }) => Id);
  return [...descendantsOf(pid).values()].filter((name) => /ovs|python|unshare/.test(name));
}

async function killDaemon(runtime: RuntimeName) {
  if (runtime === 'native') return void process.kill(ownSwitchDaemon(), 'SIGKILL');
  const [own] = await shadowContainers(process.pid);
  const script =
    'for id in $(cat /proc/1/task/*/children); do grep -q vswitchd /proc/$id/comm && kill -9 $id; done';
  const command = await (
    await testEngine()
  )
    .getContainer(own.Id)
    .exec({ Cmd: ['sh', '-c', script] });
  (await command.start({ Detach: true })).destroy();
}

/** What a shadow could leave on the machine, were it not in namespaces of its own. */
async function machineState() {
  const interfaces = (await readFile('/proc/net/dev', 'utf8')).match(/^ *[\w-]+:/gm);
  return {
    interfaces,
    files: (await readdir('/dev/shm')).filter((name) => name.startsWith('tmp')),
  };
}
