import { Connections } from '../../connect/connections.js';
import type { Credentials } from '../../connect/credentials.js';
import { findEngine } from '../../shadow/runtimes/docker-engine.js';

/** Containers are looked for on the engine that shadows run on. */
export function openConnections(credentials: Credentials): Connections {
  return new Connections({ ...credentials, findDocker: async () => (await findEngine()).docker });
}
