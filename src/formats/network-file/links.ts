import { InputError, type Place } from '../../network/errors.js';
import type { Link, Network } from '../../network/network.js';
import { type PortRef, isOrdinaryPort, portAddress } from '../../network/ports.js';
import { isReservedPort } from '../flow-text/context.js';
import { noSuchSwitch, parsePortAddress, splitPortAddress } from '../port-address.js';
import type { SwitchDescription } from './load-switch.js';
import { at, either, listOf, named, refined, refuse, text } from './shapes.js';

/** One end of a link, before the switch's ports are known. */
export interface LinkEnd {
  readonly switch: string;
  readonly port: number | string;
  readonly place: Required<Place>;
}

type LinkEnds = readonly [LinkEnd, LinkEnd];

export const linkEnd = refined(
  text,
  (address, node): LinkEnd => {
    const [name, given] = splitPortAddress(address);
    const port = /^\d+$/.test(given) ? Number(given) : given;
    if (typeof port === 'number' ? !isOrdinaryPort(port) : isReservedPort(port)) {
      refuse(
        node,
        `port ${given} cannot be in a link, or have a host. Use an ordinary port, numbered from 1.`,
      );
    }
    return { switch: name, port, place: node.place };
  },
  { description: 'SWITCH:PORT, split at the last colon.', pattern: '^.+:.+$' },
);

const TWO_PORTS = 'a link is a list of two ports, as in ["s1:2", "s2:1"].';

export const linkList = listOf(
  refined(
    either({ list: listOf(named("a link's end", linkEnd)) }, TWO_PORTS),
    ([a, b, extra], node): LinkEnds => (a && b && !extra ? [a, b] : refuse(node, TWO_PORTS)),
    { minItems: 2, maxItems: 2 },
  ),
);

/** Tells each switch of its ports with links or hosts, which it needs where its ports are inferred. */
export function withLinkedPorts(
  descriptions: readonly SwitchDescription[],
  ends: readonly LinkEnd[],
): SwitchDescription[] {
  const linked = new Map(descriptions.map(({ name }) => [name, [] as (number | string)[]]));
  for (const end of ends) {
    const ports = linked.get(end.switch);
    if (!ports) refuse(end, noSuchSwitch(end.switch, [...linked.keys()]));
    ports.push(end.port);
  }
  return descriptions.map((each) => ({ ...each, linkedPorts: linked.get(each.name) }));
}

export function resolveLinks(
  links: readonly LinkEnds[],
  network: Pick<Network, 'switches'>,
): Link[] {
  const usedOn = new Map<string, number>();
  const resolve = ({ switch: name, port, place }: LinkEnd): PortRef => {
    const found = at(place, () => parsePortAddress(`${name}:${port}`, network));
    const address = portAddress(found);
    const line = usedOn.get(address);
    if (line !== undefined) {
      const reason = `${address} is already in the link on line ${line}. A port takes one link.`;
      throw new InputError(reason, place);
    }
    usedOn.set(address, place.line);
    return found;
  };
  return links.map(([a, b]) => [resolve(a), resolve(b)]);
}
