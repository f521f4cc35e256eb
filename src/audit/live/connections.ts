import { type ConnectOptions, Connections } from '../../connect/connections.js';
import { findEngine } from '../../shadow/runtimes/docker-engine.js';

/** Containers are looked for on the engine that shadows run on. */
export function openConnections(options: ConnectOptions): Connections {
  return new Connections({ ...options, findDocker: async () => (await findEngine()).docker });
}
