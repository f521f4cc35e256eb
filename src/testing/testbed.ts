import { type Testbed, type TestbedOptions, startTestbed } from '../lab/testbed.js';
import { handleOf, modelOf, origins } from '../library/handles.js';
import type { NetworkSource } from '../library/network.js';
import { asJson } from '../library/step.js';
import { UnavailableError } from '../network/errors.js';
import { dockerAnswers } from '../shadow/runtimes/docker.js';
import type { StartedMininetContainer } from './started.js';

const MAX_DUMP_BYTES = 2 ** 30;

/** In Docker, it is Testcontainers that starts the container. */
export async function startForTests(
  source: NetworkSource,
  options: TestbedOptions,
): Promise<StartedMininetContainer> {
  const { network } = await modelOf(source, options);
  const { runtime, image } = options;
  const isDocker = runtime ? runtime === 'docker' : image !== undefined || (await dockerAnswers());
  const startContainer: TestbedOptions['startContainer'] = async (shared) =>
    (await import('./agent-container.js')).startAgentContainer({ ...options, shared });
  const how = isDocker ? { startContainer } : { runtime: runtime ?? 'native' };
  return publicFace(await startTestbed(network, { ...options, ...how }));
}

function publicFace(testbed: Testbed): StartedMininetContainer {
  const listOf = (names?: string | readonly string[]): string[] | undefined =>
    names === undefined ? undefined : [names].flat();
  const ofNetwork = <T extends object>(result: T): T => {
    const plain = asJson(result);
    origins.set(plain, testbed.network);
    return plain;
  };
  return {
    hosts: testbed.describe().hosts,
    exec: (host, command, { signal, ...options } = {}) =>
      testbed.exec({ host, command: command as string[], ...options }, signal),
    ping: ({ from, to, timeoutMs } = {}) =>
      testbed.ping({ from: listOf(from), to: listOf(to), timeoutMs }).then(ofNetwork),
    link: (port, change) =>
      testbed.link({ port, ...(typeof change === 'string' ? { state: change } : change) }),
    send: ({ from, to, packet }) => testbed.send({ from, to, packet }).then(ofNetwork),
    dump: (...ports) => dumpToMemory(testbed, ports),
    capture: async () => handleOf({ network: await testbed.capture(), notes: [] }),
    audit: ({ seed, ...work } = {}) => testbed.audit({ seed }, work).then(asJson),
    implant: async (...implants) => {
      await testbed.implant({ implants });
    },
    clearImplants: async () => {
      await testbed.implant({ implants: [], clear: true });
    },
    stop: () => testbed.stop(),
    [Symbol.asyncDispose]: () => testbed.stop(),
  };
}

async function dumpToMemory(
  testbed: Testbed,
  ports: readonly string[],
): ReturnType<StartedMininetContainer['dump']> {
  const chunks: Buffer[] = [];
  let size = 0;
  const write = (bytes: Buffer): void => {
    chunks.push(bytes);
    size += bytes.length;
  };
  const dump = await testbed.dump({ ports }, { write, hasRoom: () => size < MAX_DUMP_BYTES });
  return {
    async stop() {
      const { missed } = await dump.stop();
      if (missed === 0) return Buffer.concat(chunks);
      throw new UnavailableError(`The dump missed ${missed} frames.`, 'Send less, or more slowly.');
    },
  };
}
