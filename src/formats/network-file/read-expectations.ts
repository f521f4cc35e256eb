import type { Endpoint, Expectation, Network } from '../../network/network.js';
import { parseMatch } from '../flow-text/index.js';
import { parseEndpoint } from '../port-address.js';
import type { YamlNode } from '../yaml-text.js';
import { at, itemsOf, keysOf, refuse, textOf } from './shapes.js';
import { CLAIMS } from './vocabulary.js';

const KEYS = ['name', 'from', 'packet', ...CLAIMS] as const;

export function readExpectations(
  list: YamlNode,
  network: Pick<Network, 'switches'>,
): Expectation[] {
  const endpoint = (node: YamlNode): Endpoint =>
    at(node.place, () => parseEndpoint(textOf(node, 'a switch or a port'), network));
  return itemsOf(list, 'expect').map((node) => {
    const given = keysOf(node, 'an expectation', KEYS);
    const { name, from, packet } = given;
    const [claim, another] = CLAIMS.filter((each) => given[each]);
    const target = claim && given[claim];
    if (!claim || !target || another) {
      refuse(node, `an expectation needs exactly one of: ${CLAIMS.join(', ')}.`);
    }
    return {
      ...(name && { name: textOf(name, 'name') }),
      from: from ? (from.kind === 'list' ? from.items : [from]).map(endpoint) : [],
      packet: packet ? at(packet.place, () => parseMatch(textOf(packet, 'packet'))) : [],
      claim,
      target: endpoint(target),
      place: node.place,
    };
  });
}
