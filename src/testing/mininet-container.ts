import { parseControllerAddress } from '../lab/controllers/address.js';
import type { NetworkSource } from '../library/network.js';
import { InputError } from '../network/errors.js';
import type { WorkOptions } from '../network/progress.js';
import type { StartedMininetContainer } from './started.js';

export interface ControllerOptions {
  /** As the tests reach it; 127.0.0.1 by default. */
  readonly host?: string;
  /** In place of `host`: the name or id of a container, which need not publish the port. */
  readonly container?: string;
  readonly port: number;
  /** It counts as done once it has changed no table for this long; 500 by default. */
  readonly quietMs?: number;
  /** How long it may take to greet every switch; 30,000 by default. */
  readonly timeoutMs?: number;
}

/**
 * A Testcontainers module: the switches, links, hosts and rules of a network file, on Open vSwitch
 * in Mininet. It is no `GenericContainer`, whose methods could give the container a network.
 */
export class MininetContainer {
  #controllers: readonly ControllerOptions[] = [];
  #image?: string;
  #runtime?: 'docker' | 'native';
  #share?: string;

  constructor(private readonly network: NetworkSource) {}

  /** Connects every switch to each of these OpenFlow controllers, which listen on TCP. */
  withController(...controllers: [ControllerOptions, ...ControllerOptions[]]): this {
    this.#controllers = controllers;
    return this;
  }

  /** Runs the Open vSwitch, and the hosts' programs, of this local image. */
  withImage(image: string): this {
    this.#image = image;
    return this;
  }

  /** By default Docker, where an engine answers; else namespaces of this machine. */
  withRuntime(runtime: 'docker' | 'native'): this {
    if (!['docker', 'native'].includes(runtime))
      throw new InputError('runtime is "docker" or "native".');
    this.#runtime = runtime;
    return this;
  }

  /** The hosts' commands start in this folder, under the same path, and may write to it. */
  withSharedFolder(path: string): this {
    this.#share = path;
    return this;
  }

  /** With controllers, it resolves when those have greeted every switch and fallen quiet. */
  async start({ signal, onProgress }: WorkOptions = {}): Promise<StartedMininetContainer> {
    // Those who want only the matchers are spared loading the rest.
    const { startForTests } = await import('./testbed.js');
    const controllers = this.#controllers.map(
      ({ host = '127.0.0.1', container, port, ...times }) => ({
        address: container
          ? parseControllerAddress(`docker://${container}:${port}`)
          : { host, port },
        ...times,
      }),
    );
    return startForTests(this.network, {
      ...{ signal, onProgress, controllers },
      ...{ image: this.#image, runtime: this.#runtime, share: this.#share },
    });
  }
}
