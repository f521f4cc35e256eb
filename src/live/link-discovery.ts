import type { Topology } from '../formats/topology/topology.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { unownedAddress } from './blank-frames.js';
import { Injector, all } from './injector.js';
import { DEFAULT_RATE_PER_SECOND, Pacer } from './pacer.js';
import type { Injection } from './injection.js';
import { DiscoveryFrames, ingressesOf } from './discovery-frames.js';
import { MIN_FREE_ENTRIES, openConnection } from './switch-connection.js';
import type { ReadSwitch } from '../connect/capture/capture.js';

const PASSES = 2;

/**
 * Sends a secret out of each port that is in no link yet. Two ports are linked only if each one's
 * secret came in at the other, so a host cannot make up a link by forging or replaying a frame.
 */
export async function discoverLinks(
  topology: Topology,
  network: Network,
  switches: ReadonlyMap<string, ReadSwitch>,
  {
    ratePerSecond = DEFAULT_RATE_PER_SECOND,
    signal,
  }: { ratePerSecond?: number; signal?: AbortSignal },
): Promise<void> {
  const placeOf = (name: string): { file: string } => ({
    file: present(switches.get(name)).connect,
  });
  const connections = await all([...switches], ([name, { client, reported }]) =>
    openConnection(name, { client }, reported, true),
  );
  for (const { name } of connections.filter(({ freeEntries }) => freeEntries < MIN_FREE_ENTRIES)) {
    topology.setAside(
      `the table of ${name} is full, so its links could not be found.`,
      placeOf(name),
    );
  }
  const injector = new Injector(
    new Map(connections.map((each) => [each.name, each])),
    new Pacer(ratePerSecond, signal),
  );
  const frames = new DiscoveryFrames(network, injector, unownedAddress());
  const ports = [...network.switches.values()].flatMap(({ name, ports: own }) =>
    [...own.values()]
      .filter(({ type, down }) => type === 'system' && !down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const loose = ports.filter((port) => !topology.isLinked(port));

  const heard = new Map(loose.map((port) => [portAddress(port), new Map<string, PortRef>()]));
  await injector.listen();
  try {
    for (let pass = 0; pass < PASSES; pass++) {
      // Nothing says which frames will come back, so each round is waited out.
      const injections = loose.map((from): Injection => ({
        ...frames.injectionFrom(from),
        isSettled: ({ caught }) => caught.length > 0,
      }));
      const outcomes = await frames.send(injections);
      loose.forEach((from, n) => {
        for (const [address, at] of ingressesOf(present(outcomes[n])))
          heard.get(portAddress(from))?.set(address, at);
      });
    }
  } finally {
    injector.close();
  }

  for (const from of loose) {
    const address = portAddress(from);
    const ingresses = present(heard.get(address));
    const [to] = ingresses.values();
    const back = to && heard.get(portAddress(to));
    if (!to) continue;
    if (ingresses.size === 1 && back?.size === 1 && back.has(address) && !ingresses.has(address)) {
      topology.addLink(from, to, placeOf(from.switch));
    } else {
      const where = [...ingresses.keys()].join(', ');
      topology.setAside(
        `frames from ${address} come in at ${where}, but no two-way link is proven.`,
        placeOf(from.switch),
      );
    }
  }
}
