import type { Endpoint, Expectation, Network } from '../../network/network.js';
import { parseMatch } from '../flow-text/index.js';
import { parseEndpoint } from '../port-address.js';
import {
  type Located,
  type ValueOfShape,
  at,
  described,
  either,
  listOf,
  located,
  named,
  object,
  refined,
  refuse,
  text,
} from './shapes.js';

const CLAIMS = ['reaches', 'never_reaches', 'passes_through', 'connects'] as const;

const endpoint = described(
  'A switch, SWITCH:PORT, or a host.',
  located(named('a switch or a port', text)),
);

const keys = object({
  name: text,
  from: described(
    'Where the packets enter; every edge port, if left out.',
    either(
      { scalar: refined(endpoint, (one) => [one]), list: listOf(endpoint) },
      'a switch or a port must be text, not a map.',
    ),
  ),
  packet: described(
    'A match in ovs-ofctl syntax; all, if left out.',
    refined(text, (match) => parseMatch(match)),
  ),
  reaches: endpoint,
  never_reaches: endpoint,
  passes_through: endpoint,
  connects: endpoint,
});

export const expectationList = listOf(
  refined(
    named('an expectation', keys),
    ({ name, from = [], packet = [], ...claims }, node) => {
      const [claim, another] = CLAIMS.filter((each) => claims[each]);
      const target = claim && claims[claim];
      if (!claim || !target || another) {
        refuse(node, `an expectation needs exactly one of: ${CLAIMS.join(', ')}.`);
      }
      return { ...(name && { name }), from, packet, claim, target, place: node.place };
    },
    {
      type: 'object',
      oneOf: CLAIMS.map((claim) => ({
        type: 'object',
        properties: { [claim]: {} },
        required: [claim],
      })),
    },
  ),
);

export function resolveExpectations(
  expectations: ValueOfShape<typeof expectationList>,
  network: Pick<Network, 'switches' | 'hosts'>,
): Expectation[] {
  const resolve = ({ value, place }: Located<string>): Endpoint =>
    at(place, () => parseEndpoint(value, network));
  return expectations.map((each) => ({
    ...each,
    from: each.from.map(resolve),
    target: resolve(each.target),
  }));
}
