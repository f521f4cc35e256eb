import { GenericContainer, getContainerRuntimeClient } from 'testcontainers';
import type { WorkOptions } from '../network/progress.js';
import { type Engine, findEngine } from '../shadow/runtimes/docker-engine.js';
import { ensureImage } from '../shadow/runtimes/docker-image.js';
import { inContainer, startInDocker } from '../shadow/runtimes/docker.js';
import type { AgentProcess } from '../shadow/runtimes/runtime.js';

/** The shadow's own container, with its settings unchanged, started by Testcontainers. */
export async function startAgentContainer(
  options: WorkOptions & { readonly image?: string; readonly shared?: string },
): Promise<AgentProcess> {
  const engine = await findEngine();
  if (!(await isUsedByTestcontainers(engine))) return startInDocker(options);
  const built = await ensureImage(engine.docker, options);
  return inContainer(
    engine,
    { shared: options.shared },
    async ({ HostConfig = {}, ...settings }, created) => {
      class AgentContainer extends GenericContainer {
        protected override containerCreated = created;

        constructor() {
          super(options.image ?? built);
          Object.assign(this.createOpts, settings);
          Object.assign(this.hostConfig, HostConfig);
        }
      }
      // It goes when its input closes, even if the tests are killed, so it needs no reaper.
      await new AgentContainer().withNetworkMode('none').withAutoCleanup(false).start();
    },
  );
}

/** Testcontainers looks for an engine by itself. It knows no contexts, and checks no SSH host key. */
async function isUsedByTestcontainers({ needsOwnClient, id }: Engine): Promise<boolean> {
  if (needsOwnClient) return false;
  const { dockerode } = (await getContainerRuntimeClient()).container;
  return ((await dockerode.info()) as { ID: string }).ID === id;
}
