import { InputError } from '../../network/errors.js';
import type { WorkOptions } from '../../network/progress.js';
import type { AgentProcess, RuntimeName } from './runtime.js';

export interface LaunchOptions extends WorkOptions {
  /** By default Docker, where an engine answers or `image` is given; else native. */
  readonly runtime?: RuntimeName;
  readonly image?: string;
  /** A folder of this machine, as a real path, that a container gets under the same path. */
  readonly shared?: string;
  /** Starts the agent's container in place of the Docker runtime. */
  readonly startContainer?: () => Promise<AgentProcess>;
}

/** Each runtime is loaded only when it is used: their libraries are slow to import. */
export async function launch(
  options: LaunchOptions,
): Promise<{ runtime: RuntimeName; process: AgentProcess }> {
  const { runtime, image, startContainer } = options;
  if (startContainer) return { runtime: 'docker', process: await startContainer() };
  if (runtime === 'native' && image !== undefined) {
    throw new InputError('--image needs Docker. Leave out --runtime native, or --image.');
  }
  if (runtime !== 'native') {
    const { dockerAnswers, startInDocker } = await import('./docker.js');
    if (runtime === 'docker' || image !== undefined || (await dockerAnswers())) {
      return { runtime: 'docker', process: await startInDocker(options) };
    }
  }
  const { startNatively } = await import('./native.js');
  return { runtime: 'native', process: await startNatively() };
}
