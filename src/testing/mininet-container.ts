import type { NetworkSource } from '../library/network.js';
import type { WorkOptions } from '../network/progress.js';
import type { StartedMininetContainer } from './started.js';

export interface ControllerOptions {
  /** As the tests reach it; 127.0.0.1 by default. */
  readonly host?: string;
  readonly port: number;
  /** It counts as done once it has changed no table for this long; 500 by default. */
  readonly quietMs?: number;
  /** How long it may take to greet every switch; 30,000 by default. */
  readonly timeoutMs?: number;
}

/**
 * A Testcontainers module: the switches, links and rules of a network file, on Open vSwitch in
 * Mininet. It is no `GenericContainer`, whose methods could give the container a network.
 */
export class MininetContainer {
  #controller?: ControllerOptions;
  #image?: string;

  constructor(private readonly network: NetworkSource) {}

  /** Connects every switch to an OpenFlow controller that listens on TCP. */
  withController(controller: ControllerOptions): this {
    this.#controller = controller;
    return this;
  }

  /** Runs the Open vSwitch of this local image. */
  withImage(image: string): this {
    this.#image = image;
    return this;
  }

  /** With a controller, it resolves when that has greeted every switch and fallen quiet. */
  async start(options: WorkOptions = {}): Promise<StartedMininetContainer> {
    // Those who want only the matchers are spared loading Testcontainers.
    const { startTestbed } = await import('./testbed.js');
    return startTestbed(this.network, {
      ...options,
      controller: this.#controller,
      image: this.#image,
    });
  }
}
