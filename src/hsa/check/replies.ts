import { present } from '../../network/errors.js';
import { portAddress } from '../../network/ports.js';
import { ALL } from '../symbolic/bdd.js';
import { hasHost } from '../symbolic/conversations.js';
import type { Examples } from '../symbolic/examples.js';
import { leadingTo, treated } from '../symbolic/fixpoints.js';
import type { Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import type { Problem } from './problems.js';

/** The pairs of ports between which connections are committed and delivered, and none is ever answered. */
export function unansweredConnections(graph: ReachGraph, examples: Examples): Problem[] {
  const { bdd } = graph.network.space;
  const unpredicted = treated(graph, (_, { unmodelled }) => unmodelled.length > 0);
  const mayGetBack = leadingTo(graph, (ingress) =>
    ingress.conversation?.step === 'established' ? ALL : unpredicted(ingress),
  );
  const pairs = new Map<string, Ingress[]>();
  for (const ingress of graph.ingresses) {
    const { conversation, incoming, address } = ingress;
    const isAnswer = incoming.some(({ from }) => from.conversation?.step === 'first');
    if (conversation?.step !== 'reply' || !isAnswer) continue;
    const { origin } = conversation;
    if (portAddress(origin) === address || !hasHost(graph.network.model, origin)) continue;
    const key = JSON.stringify([portAddress(origin), address]);
    if (!pairs.get(key)?.push(ingress)) pairs.set(key, [ingress]);
  }
  return [...pairs.values()].flatMap((replies) => {
    const committed = replies.find(({ conversation }) => conversation?.connections.length);
    if (!committed || replies.some((each) => bdd.meets(each.reached, mayGetBack(each)))) return [];
    return {
      kind: 'no-reply',
      from: present(committed.conversation).origin,
      to: committed.port,
      rules: [],
      example: examples.at(graph, committed, committed.reached),
    };
  });
}
