import type { Duplex } from 'node:stream';
import { type Network, formatDpid } from '../network/network.js';
import type { Agent } from './agent.js';
import { bridgeName } from './layout.js';

/**
 * Connections on which the switches expect their controller. They run through the agent's standard
 * input and output, so the shadow still has no route out.
 */
export interface ControlChannels {
  /** Each write must hold whole messages. The stream ends when the switch hangs up. */
  open(name: string): Promise<{ stream: Duplex; hangUp: () => Promise<unknown> }>;
}

/** Must come before any rule or connection: a bridge's first controller, and a new id, clear both. */
export async function listenForController(
  agent: Agent,
  network: Network,
): Promise<ControlChannels> {
  const names = [...network.switches.keys()];
  // Open vSwitch listens only on sockets in its own folder that are named after the bridge.
  const folder = (await agent.run(['printenv', 'OVS_RUNDIR'])).trim();
  const pathOf = (index: number): string => `${folder}/${bridgeName(index)}.controller`;
  const settings = datapathIds(network).flatMap((dpid, index) => [
    ...['--', `--id=@c${index}`, 'create', 'Controller', `target="punix:${pathOf(index)}"`],
    ...['type=primary', 'connection_mode=out-of-band'],
    ...['--', 'set', 'Bridge', bridgeName(index), `controller=@c${index}`],
    `other_config:datapath-id=${formatDpid(dpid)}`,
  ]);
  await agent.run(['ovs-vsctl', ...settings]);

  let next = names.length;
  return {
    async open(name) {
      const number = next++;
      const stream = agent.stream(number);
      await agent.call('attach', { stream: number, path: pathOf(names.indexOf(name)) });
      return { stream, hangUp: () => agent.call('detach', { stream: number }) };
    },
  };
}

/** A switch without one gets its position in the file, or else the next number that is free. */
function datapathIds({ switches }: Network): bigint[] {
  const taken = new Set(Array.from(switches.values(), ({ dpid }) => dpid));
  return Array.from(switches.values(), ({ dpid }, index) => {
    if (dpid !== undefined) return dpid;
    let free = BigInt(index + 1);
    while (taken.has(free)) free++;
    taken.add(free);
    return free;
  });
}
