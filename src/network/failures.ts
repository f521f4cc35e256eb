import type { BundleAction } from './actions.js';
import { Cabling } from './cabling.js';
import type { Bucket } from './groups.js';
import { type Network, type Switch, actionsOf } from './network.js';
import { type PortRef, portAddress } from './ports.js';

/** The network once these ports are down. A link fails at both its ends. */
export function withFailedPorts(network: Network, failed: readonly PortRef[]): Network {
  if (failed.length === 0) return network;
  const cabling = new Cabling(network);
  const switches = new Map(network.switches);
  for (const end of failed.flatMap((port) => [port, cabling.peer(port) ?? port])) {
    const sw = switches.get(end.switch);
    const port = sw?.ports.get(end.port);
    if (!sw || !port) continue;
    const ports = new Map(sw.ports).set(end.port, { ...port, down: true });
    switches.set(end.switch, { ...sw, ports });
  }
  return { ...network, switches };
}

/** One port for each thing that can fail alone: a link, or a port that a bucket or bundle watches. */
export function singleFailures(network: Network): PortRef[] {
  const watched = [...network.switches.values()].flatMap((sw) =>
    watchedPorts(sw).map((port) => ({ switch: sw.name, port })),
  );
  const ports = [...watched, ...network.links.map(([end]) => end)];
  return distinctCases(
    network,
    ports.map((port) => [port]),
  ).flat();
}

/** For each backup of a fast-failover group or a bundle, the ports that must fail for its turn. */
export function failoverCases(network: Network): PortRef[][] {
  const cases = [...network.switches.values()].flatMap((sw) =>
    failoverOrders(sw).flatMap((order) =>
      order.map((_, turn) =>
        order
          .slice(0, turn)
          .flat()
          .map((port) => ({ switch: sw.name, port })),
      ),
    ),
  );
  return distinctCases(network, cases);
}

/** The ports on which some choice of the switch depends. */
export function watchedPorts(sw: Switch): number[] {
  const ofBuckets = [...sw.groups.values()]
    .flatMap(({ buckets }) => buckets)
    .flatMap((bucket) => portsWatchedBy(sw, bucket));
  return [...new Set([...ofBuckets, ...bundlesOf(sw).flatMap(({ members }) => members)])];
}

/** Leaves out the ports that cannot fail or already have, and the cases that then repeat. */
function distinctCases(network: Network, cases: readonly PortRef[][]): PortRef[][] {
  const cabling = new Cabling(network);
  const isUp = ({ switch: name, port }: PortRef): boolean => {
    const found = network.switches.get(name)?.ports.get(port);
    return found !== undefined && !found.down;
  };
  const endsOf = (port: PortRef): PortRef[] => [port, cabling.peer(port) ?? port];
  const byKey = new Map<string, PortRef[]>();
  for (const each of cases) {
    const ports = new Map(each.map((port) => [portAddress(port), port]));
    const failing = [...ports.values()].filter((port) => endsOf(port).every(isUp));
    const key = JSON.stringify(failing.flatMap(endsOf).map(portAddress).sort());
    if (failing.length > 0 && !byKey.has(key)) byKey.set(key, failing);
  }
  return [...byKey.values()];
}

/** For each choice of a first live one, the ports that keep each of its alternatives live. */
function failoverOrders(sw: Switch): number[][][] {
  const groups = [...sw.groups.values()].filter(({ type }) => type === 'ff');
  const bundles = bundlesOf(sw).filter(({ algorithm }) => algorithm === 'active_backup');
  return [
    ...groups.map(({ buckets }) => buckets.map((bucket) => portsWatchedBy(sw, bucket))),
    ...bundles.map(({ members }) => members.map((port) => [port])),
  ];
}

function portsWatchedBy(sw: Switch, bucket: Bucket, seen = new Set<number>()): number[] {
  const { watchPort, watchGroup } = bucket;
  const own = watchPort === undefined ? [] : [watchPort];
  if (watchGroup === undefined || seen.has(watchGroup)) return own;
  seen.add(watchGroup);
  const inner = sw.groups.get(watchGroup)?.buckets ?? [];
  return [...own, ...inner.flatMap((each) => portsWatchedBy(sw, each, seen))];
}

function bundlesOf(sw: Switch): BundleAction[] {
  return actionsOf(sw).filter((action) => action.type === 'bundle');
}
