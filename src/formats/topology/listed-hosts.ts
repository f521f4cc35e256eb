import { InputError, type Place } from '../../network/errors.js';
import { HOST_NAME, type Host, familyOf } from '../../network/hosts.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import { gateway, ip, mac } from '../network-file/hosts.js';
import type { Shape } from '../network-file/shapes.js';
import { quoted } from '../suggestion.js';

/** A host as a lab or a controller lists it. Nothing in it has been checked. */
export interface ListedHost {
  /** Controllers know hosts by their addresses alone. */
  readonly name?: string;
  readonly port: PortRef;
  readonly ips?: readonly string[];
  readonly mac?: string;
  readonly gateways?: readonly string[];
  readonly vlan?: number;
  readonly place: Place;
}

interface Surroundings {
  isSwitch(name: string): boolean;
  /** Why no host can be on a port, if none can. */
  obstacleAt(port: PortRef): string | undefined;
  setAside(message: string, place: Place): void;
}

/** The hosts in the form that a network file takes. What it cannot hold is set aside. */
export function settleHosts(listed: readonly ListedHost[], network: Surroundings): Host[] {
  const hosts = new Map<string, Host>();
  const users = new Map<string, string>();
  for (const each of listed) {
    const { port, place, vlan } = each;
    const read = (shape: Shape<string>, texts: readonly string[] = []): string[] =>
      texts.flatMap((text) => {
        try {
          return shape.read(
            { kind: 'scalar', text, value: text, place: { line: 1, ...place } },
            '',
          );
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          network.setAside(`a host's address is left out: ${error.reason}`, place);
          return [];
        }
      });
    // A host gives itself its link-local address.
    const given = each.ips?.filter((text) => !/^(?:fe80:|::$|0\.0\.0\.0$)/i.test(text));
    const ips = [...new Set(read(ip, given))];
    const [address] = read(mac, each.mac === undefined ? [] : [each.mac]);
    const name = nameOf(
      each.name ?? `h-${ips[0]?.split('/')[0] ?? address ?? ''}`,
      (wish) => hosts.has(wish) || network.isSwitch(wish),
    );
    const at = portAddress(port);
    const user = users.get(at);
    const obstacle = network.obstacleAt(port) ?? (user && `has the host ${user}`);
    if (obstacle) {
      network.setAside(`the host ${quoted(name)} is left out, since ${at} ${obstacle}.`, place);
      continue;
    }
    const gateways = [4, 6].flatMap((family) => {
      const isUsable = ips.some((own) => familyOf(own) === family);
      return (
        (isUsable &&
          read(
            gateway,
            each.gateways?.filter((text) => familyOf(text) === family),
          )[0]) ||
        []
      );
    });
    users.set(at, name);
    hosts.set(name, {
      name,
      port,
      ...(ips.length > 0 && { ips }),
      ...(address !== undefined && { mac: address }),
      ...(gateways.length > 0 && { gateways }),
      ...(vlan !== undefined && Number.isInteger(vlan) && vlan >= 1 && vlan <= 4094 && { vlan }),
    });
  }
  return [...hosts.values()];
}

function nameOf(given: string, isTaken: (name: string) => boolean): string {
  const safe = given.replace(/[^\w.-]+/g, '-').slice(0, 50);
  const wish = HOST_NAME.test(safe) ? safe : `h${safe}`;
  let name = wish;
  for (let copy = 2; isTaken(name); copy++) name = `${wish}-${copy}`;
  return name;
}
