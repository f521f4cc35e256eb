import { InputError, type Place } from '../../network/errors.js';
import type { Link, Network } from '../../network/network.js';
import { type PortRef, isOrdinaryPort, portAddress } from '../../network/ports.js';
import { isReservedPort } from '../flow-text/context.js';
import { noSuchSwitch, parsePortAddress, splitPortAddress } from '../port-address.js';
import type { YamlNode } from '../yaml-text.js';
import { at, itemsOf, refuse, textOf } from './shapes.js';

/** One end of a link, before the switch's ports are known. */
interface LinkEnd {
  readonly switch: string;
  readonly port: number | string;
  readonly place: Required<Place>;
}

export type LinkEnds = readonly [LinkEnd, LinkEnd];

export function readLinks(node: YamlNode, switchNames: ReadonlySet<string>): LinkEnds[] {
  return itemsOf(node, 'links').map((link) => {
    const [a, b, extra] = link.kind === 'list' ? link.items : [];
    if (!a || !b || extra) refuse(link, 'a link is a list of two ports, as in ["s1:2", "s2:1"].');
    return [readEnd(a, switchNames), readEnd(b, switchNames)];
  });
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

function readEnd(node: YamlNode, switchNames: ReadonlySet<string>): LinkEnd {
  const { place } = node;
  const [name, text] = at(place, () => splitPortAddress(textOf(node, "a link's end")));
  if (!switchNames.has(name)) refuse(node, noSuchSwitch(name, [...switchNames]));
  const port = /^\d+$/.test(text) ? Number(text) : text;
  if (typeof port === 'number' ? !isOrdinaryPort(port) : isReservedPort(port)) {
    refuse(node, `port ${text} cannot be in a link. Use an ordinary port, numbered from 1.`);
  }
  return { switch: name, port, place };
}
