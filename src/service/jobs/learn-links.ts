import type { LiveSwitch } from '../../connect/live-switch.js';
import { findLinks } from '../../live/link-discovery.js';
import type { Link, Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';

export interface LinkLearning {
  /** The switches of whose links the network file says nothing. */
  readonly switches: readonly string[];
  /** The file's links, which are checked and never replaced. */
  readonly declared: readonly Link[];
  /** Ports have come or gone since links were last looked for. */
  readonly isDue: boolean;
}

/** The links that the network lacks, for a controller that sends no LLDP to learn them from. */
export async function newLinks(
  network: Network,
  switches: ReadonlyMap<string, LiveSwitch>,
  { switches: open, declared }: LinkLearning,
  signal: AbortSignal,
): Promise<Link[]> {
  if (open.length === 0) return [];
  const fixed = new Set(declared.flat().map(portAddress));
  const known = new Set(network.links.map(keyOf));
  const found = await findLinks(network, switches, (port) => fixed.has(portAddress(port)), signal);
  return found.filter(
    (link) => !known.has(keyOf(link)) && link.some((end) => open.includes(end.switch)),
  );
}

/** Each replaces any link at either of its ends. */
export function withLinks(network: Network, added: readonly Link[]): Network {
  const taken = new Set(added.flat().map(portAddress));
  const kept = network.links.filter((link) => !link.some((end) => taken.has(portAddress(end))));
  return { ...network, links: [...kept, ...added] };
}

function keyOf(link: Link): string {
  return link.map(portAddress).sort().join(' ');
}
