import { type LaterStep, type StepKind, deliveryOf } from '../../hsa/conversation.js';
import { MULTICAST_BIT } from '../../hsa/normal.js';
import type { PlantedEntry } from '../../hsa/planting.js';
import { type BaseFieldName, ETH_TYPE, type Headers, IP_PROTO } from '../../network/fields.js';
import { type Match, exactMatch, makeMatch, termOf } from '../../network/match.js';
import { portAddress } from '../../network/ports.js';
import { answerFields, fieldsOf, oppositeField } from '../../packet/answers.js';
import { OPENING_ICMP_TYPES } from '../../hsa/first-packet.js';
import { TCP } from '../../packet/tcp.js';
import type { ProbeClass } from '../plan.js';
import type { Candidate, PredictedStep } from './conversation-dry-run.js';

/** A class of first packets, with what one of them does. */
export interface Seed extends Pick<ProbeClass, 'from' | 'match'> {
  readonly first: PredictedStep;
  /** The trackers that it passes, in order. */
  readonly zones: readonly Pick<PlantedEntry, 'switch' | 'zone'>[];
}

export type Marking = Pick<PlantedEntry, 'mark' | 'label'>;

const stepsOf = (...kinds: LaterStep['kind'][]): LaterStep[] => kinds.map((kind) => ({ kind }));
const WHOLE = stepsOf('reply', 'established', 'related', 'related-to-reply', 'unsolicited');
const ADDRESSES = ['eth_dst', 'nw_dst', 'ipv6_dst'] as const;
/** A host is tried with at most this many of the addresses that are delivered to its port. */
const MAX_ADDRESSES = 2;

/** The class narrowed to what a host would open a connection with. Other protocols stay as they are. */
export function asOpener(match: Match): Match {
  const valueOf = (field: BaseFieldName): bigint | undefined => termOf(match, field)?.value;
  const type = valueOf('eth_type') ?? ETH_TYPE.ipv4;
  if (type !== ETH_TYPE.ipv4 && type !== ETH_TYPE.ipv6) return match;
  const protocol = valueOf('ip_frag') ? IP_PROTO.tcp : (valueOf('nw_proto') ?? IP_PROTO.tcp);
  const fields: Headers = { eth_type: type, nw_proto: protocol, ip_frag: 0n, nw_ttl: 64n };
  if (protocol === IP_PROTO.tcp) fields.tcp_flags = TCP.syn;
  if (protocol === (type === ETH_TYPE.ipv4 ? IP_PROTO.icmp : IP_PROTO.icmpv6)) {
    fields.icmp_type = OPENING_ICMP_TYPES[type === ETH_TYPE.ipv4 ? 'v4' : 'v6'][0];
    fields.icmp_code = 0n;
  }
  const kept = match.filter(
    ({ field, value }) => !field.startsWith('nd_') && !(field.startsWith('tp_') && value === 0n),
  );
  return makeMatch([...kept, ...exactMatch(fields)]);
}

/**
 * By port, the addresses to which the rules deliver packets there, those that say most first.
 * A reply finds its way back only to an opener that has them.
 */
export function addressesByPort(seeds: readonly Seed[]): Map<string, Headers[]> {
  const found = new Map<string, Map<string, Headers>>();
  for (const { match, first } of seeds) {
    const exit = deliveryOf(first);
    if (!exit || first.exits.length > 1) continue;
    const [sent, delivered] = [fieldsOf(first.arrival), fieldsOf(exit)];
    if ((delivered.eth_dst ?? 0n) & MULTICAST_BIT) continue;
    const chosen = ADDRESSES.filter(
      (field) => field in delivered && (termOf(match, field) ?? sent[field] !== delivered[field]),
    );
    const source = Object.fromEntries(
      chosen.map((field) => [oppositeField(field), delivered[field]]),
    );
    const known = found.get(portAddress(exit.port)) ?? new Map<string, Headers>();
    found.set(portAddress(exit.port), known.set(Object.values(source).join(), source));
  }
  const size = (fields: Headers): number => Object.keys(fields).length;
  return new Map(
    Array.from(found, ([port, all]) => [port, [...all.values()].sort((a, b) => size(b) - size(a))]),
  );
}

/** The seed as an opener: from the addresses of its port's host, and from its own. */
export function opened({ from, match }: Seed, addresses: readonly Headers[] = []): Candidate[] {
  const foreign = termOf(match, 'eth_type')?.value === ETH_TYPE.ipv6 ? 'nw_src' : 'ipv6_src';
  const sources = addresses.filter((fields) => !(foreign in fields)).slice(0, MAX_ADDRESSES);
  return [...sources, {}].map((source) => ({
    from,
    match: makeMatch([...match, ...exactMatch(source)]),
    steps: WHOLE,
  }));
}

/**
 * A conversation in which the seed is the reply. That enters as the seed does, which a reply made
 * from the first packet need not, as behind a tunnel.
 */
export function answered({ from, match, first }: Seed): Candidate[] {
  const exit = deliveryOf(first);
  if (!exit) return [];
  const link = Object.entries(fieldsOf(first.arrival)).filter(([field]) =>
    /^(eth_(src|dst)|vlan_|tun_)/.test(field),
  );
  const answer = { from, fields: Object.fromEntries(link) };
  const opener = exactMatch(answerFields(fieldsOf(exit))).filter(
    ({ field }) => field !== 'tp_src' || termOf(match, 'tp_dst'),
  );
  const steps = WHOLE.map((step) =>
    step.kind === 'established' || step.kind === 'related-to-reply' ? step : { ...step, ...answer },
  );
  return [{ from: exit.port, match: asOpener(opener), steps }];
}

/** The seed as a later packet of a planted connection, in each direction, with each zone marked in turn. */
export function planted({ from, match, zones }: Seed, markings: readonly Marking[]): Candidate[] {
  const plain = zones.map((zone) => ({ ...zone, mark: 0n, label: 0n }));
  const marked = markings.flatMap((marking) =>
    plain.map((entry, index) => plain.with(index, { ...entry, ...marking })),
  );
  // Each packet has a conversation to itself, since a rule that it hits may commit another mark.
  return (zones.length > 0 ? [plain, ...marked] : []).flatMap((entries) => [
    { from, match, planted: entries, steps: stepsOf('established') },
    { from, match: reversed(match), planted: entries, steps: stepsOf('reply') },
    { from, match: reversed(match), planted: entries, steps: stepsOf('related') },
  ]);
}

/** The seed as a datagram of a connection that a helper announced, in each direction and zone. */
export function announced({ from, match, zones }: Seed): Candidate[] {
  const datagram = asOpener(makeMatch([...match, { field: 'nw_proto', value: IP_PROTO.udp }]));
  const plain = zones.map((zone) => ({ ...zone, mark: 0n, label: 0n }));
  return plain.flatMap((entry, index) => {
    const entries = [
      ...plain.slice(0, index),
      { ...entry, related: true },
      ...plain.slice(index + 1),
    ];
    return [
      { from, match: datagram, planted: entries, steps: stepsOf('established') },
      { from, match: reversed(datagram), planted: entries, steps: stepsOf('reply') },
    ];
  });
}

/** The candidate, changed so that its packet of this kind has these header fields. */
export function aimed(candidate: Candidate, kind: StepKind, wanted: Match): Candidate {
  const isAnswer = kind === 'reply' || kind === 'related' || kind === 'unsolicited';
  const isError = kind === 'related' || kind === 'related-to-reply';
  const terms = wanted.filter(({ field }) => !isError || !/^(nw_proto|icmp_)/.test(field));
  const match = makeMatch([...candidate.match, ...(isAnswer ? reversed(terms) : terms)]);
  return { ...candidate, match: asOpener(match) };
}

function reversed(match: Match): Match {
  return makeMatch(match.map((term) => ({ ...term, field: oppositeField(term.field) })));
}
