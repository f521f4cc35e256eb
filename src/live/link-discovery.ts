import type { LiveSwitch } from '../connect/live-switch.js';
import type { Topology } from '../formats/topology/topology.js';
import { present } from '../network/errors.js';
import { type Link, type Network, switchOf } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { unownedAddress } from './blank-frames.js';
import { Injector, all } from './injector.js';
import { DEFAULT_RATE_PER_SECOND, Pacer } from './pacer.js';
import type { Injection } from './injection.js';
import { DiscoveryFrames, ingressesOf } from './discovery-frames.js';
import { MIN_FREE_ENTRIES, type SwitchConnection, openConnection } from './switch-connection.js';
import type { ReadSwitch } from '../connect/capture/capture.js';

const PASSES = 2;

/** What came of sending out of one port: a link, or ingresses that prove none. */
type Discovery = { readonly from: PortRef } & (
  { readonly to: PortRef } | { readonly unproven: string[] }
);

/** Adds to a captured topology the links that frames show. */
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
  const pacer = new Pacer(ratePerSecond, signal);
  for (const each of await discover(
    network,
    connections,
    (port) => topology.isLinked(port),
    pacer,
  )) {
    const { from } = each;
    if ('to' in each) topology.addLink(from, each.to, placeOf(from.switch));
    else {
      topology.setAside(
        `frames from ${portAddress(from)} come in at ${each.unproven.join(', ')}, but no two-way link is proven.`,
        placeOf(from.switch),
      );
    }
  }
}

/** The links between switches that have been reached, among their ports that are not linked yet. */
export async function findLinks(
  network: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  isLinked: (port: PortRef) => boolean,
  signal?: AbortSignal,
): Promise<Link[]> {
  const connections = await all([...switches], ([name, live]) =>
    openConnection(name, live, switchOf(network, name), true),
  );
  const pacer = new Pacer(DEFAULT_RATE_PER_SECOND, signal);
  return (await discover(network, connections, isLinked, pacer)).flatMap((each): Link[] =>
    'to' in each && portAddress(each.from) < portAddress(each.to) ? [[each.from, each.to]] : [],
  );
}

/**
 * Sends a secret out of each port that is in no link yet. Two ports are linked only if each one's
 * secret came in at the other, so a host cannot make up a link by forging or replaying a frame.
 */
async function discover(
  network: Network,
  connections: readonly SwitchConnection[],
  isLinked: (port: PortRef) => boolean,
  pacer: Pacer,
): Promise<Discovery[]> {
  const injector = new Injector(new Map(connections.map((each) => [each.name, each])), pacer);
  const frames = new DiscoveryFrames(network, injector, unownedAddress());
  const ports = [...network.switches.values()].flatMap(({ name, ports: own }) =>
    [...own.values()]
      .filter(({ type, down }) => type === 'system' && !down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const loose = ports.filter((port) => injector.connections.has(port.switch) && !isLinked(port));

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

  return loose.flatMap((from): Discovery[] => {
    const address = portAddress(from);
    const ingresses = present(heard.get(address));
    const [to] = ingresses.values();
    if (!to) return [];
    const back = heard.get(portAddress(to));
    const isProven =
      ingresses.size === 1 && back?.size === 1 && back.has(address) && !ingresses.has(address);
    return [isProven ? { from, to } : { from, unproven: [...ingresses.keys()] }];
  });
}
