import { randomInt } from 'node:crypto';
import type { Gap, Note } from '../detection/result.js';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import { type Network, type Switch, formatDpid } from '../network/network.js';
import { listed } from '../formats/suggestion.js';
import type { LiveSwitch } from './live-switch.js';
import { type TapSite, Taps } from './taps.js';
import {
  type Address,
  type HostAddress,
  bridgeOf,
  hostName,
  isListening,
  parseAddress,
} from './address.js';
import type { Connections } from './connections.js';

interface Reached {
  readonly switches: Map<string, LiveSwitch>;
  /** One for each switch that could not be reached. */
  readonly gaps: Gap[];
  readonly taps: Taps;
  /** Why the wire cannot be seen, where it cannot. */
  readonly limits: Note[];
}

interface Contact {
  readonly live: LiveSwitch;
  readonly host?: HostAddress;
  readonly sites: TapSite[];
}

/** Connects to every switch that answers, and taps its ports where the host allows it. */
export async function reachSwitches(
  network: Network,
  connections: Connections,
  wantsWire: boolean,
): Promise<Reached> {
  const reached: Reached = {
    switches: new Map(),
    gaps: [],
    taps: new Taps(randomInt(1 << 24, 2 ** 32)),
    limits: [],
  };
  const addressed = addressesOf(network);
  const contacts = await Promise.allSettled(
    addressed.map(([sw, address]) => contact(sw, address, connections)),
  );
  const hosts = new Map<string, { host: HostAddress; sites: TapSite[] }>();
  for (const [n, [{ name }]] of addressed.entries()) {
    const result = contacts[n];
    if (result?.status !== 'fulfilled') {
      const error: unknown = result?.reason;
      if (!(error instanceof UnavailableError)) throw error;
      reached.gaps.push({ kind: 'unreachable', message: error.message, switch: name });
      continue;
    }
    const { live, host, sites } = result.value;
    reached.switches.set(name, live);
    if (!host || !wantsWire || sites.length === 0) continue;
    hosts.set(hostName(host), {
      host,
      sites: [...(hosts.get(hostName(host))?.sites ?? []), ...sites],
    });
  }
  await Promise.all(
    [...hosts].map(async ([name, { host, sites }]) => {
      const cause = await reached.taps
        .add(await connections.host(host), sites)
        .then(
          (count) =>
            count > 0 ? undefined : "the switches' interfaces are not in its network namespace",
          messageOf,
        );
      if (cause)
        reached.limits.push({
          kind: 'no-wire',
          message: `the wire cannot be seen on ${name}: ${cause}`,
        });
    }),
  );
  return reached;
}

function addressesOf({ switches }: Network): [Switch, Address][] {
  const lacking = [...switches.values()].filter(({ connect }) => connect === undefined);
  if (lacking.length > 0) {
    throw new InputError(
      `--live needs a "connect" address for ${listed(lacking.map(({ name }) => name))}. Add one under each switch, or start from "wedgetail capture".`,
    );
  }
  return [...switches.values()].map((sw) => {
    try {
      const address = parseAddress(sw.connect ?? '');
      if ('runDir' in address && !address.socket)
        throw new InputError('the address must name one bridge.');
      if (isListening(address) && sw.dpid === undefined) {
        throw new InputError('a switch that dials in is known by its dpid. Add "dpid" beside it.');
      }
      return [sw, address];
    } catch (error) {
      throw new InputError(`switches.${sw.name}.connect: ${messageOf(error)}`);
    }
  });
}

async function contact(
  { name, dpid }: Switch,
  address: Address,
  connections: Connections,
): Promise<Contact> {
  const client = await connections.client(address, name, dpid);
  const actual = await client.readDpid();
  if (dpid !== undefined && actual !== undefined && actual !== dpid) {
    const [found, wanted] = [actual, dpid].map(formatDpid);
    throw new UnavailableError(
      `The switch at the address of ${name} has dpid ${found ?? ''}, not ${wanted ?? ''}, so nothing was sent to it.`,
      'Mend "connect" or "dpid" in the network file.',
    );
  }
  if (!('runDir' in address)) return { live: { client }, sites: [] };

  // The database only adds to what OpenFlow says, so an audit goes on without it.
  const database = await connections.database(address).catch(() => undefined);
  const bridge = database?.bridges.find((each) => each.name === bridgeOf(address.socket ?? ''));
  const ports = database?.offloads ? [] : ((await client.readPorts()) ?? []);
  const sites = ports.flatMap(({ port, hwAddress }): TapSite[] => {
    const found = bridge?.interfaces.find(({ number }) => number === port);
    return found?.type === 'system'
      ? [{ port: { switch: name, port }, device: found.name, hwAddress }]
      : [];
  });
  return {
    live: { client, hasController: bridge?.hasController, mirrors: bridge?.mirrors },
    host: address,
    sites,
  };
}
