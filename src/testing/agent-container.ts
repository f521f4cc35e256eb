import { GenericContainer } from 'testcontainers';
import type { WorkOptions } from '../network/progress.js';
import { findEngine } from '../shadow/runtimes/docker-engine.js';
import { ensureImage } from '../shadow/runtimes/docker-image.js';
import { inContainer } from '../shadow/runtimes/docker.js';
import type { AgentProcess } from '../shadow/runtimes/runtime.js';

/** The shadow's own container, with its settings unchanged, started by Testcontainers. */
export async function startAgentContainer(
  options: WorkOptions & { readonly image?: string; readonly shared?: string },
): Promise<AgentProcess> {
  const engine = await findEngine();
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
