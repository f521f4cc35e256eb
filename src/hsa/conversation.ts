import { ETH_TYPE, type Headers, IP_PROTO } from '../network/fields.js';
import { PORT, type PortRef, portAddress } from '../network/ports.js';
import { type Arrival, type Exit, type Packet, ingressOf } from '../network/trajectory.js';
import { answerFields, errorAbout, fieldsOf } from '../packet/answers.js';
import { withNumbers } from '../packet/build.js';
import { isIcmpError } from '../packet/icmp.js';
import { makePacket } from '../packet/packet.js';
import { dissect, parseFrame } from '../packet/parse.js';
import { TCP, segmentOf } from '../packet/tcp.js';
import type { StepKind } from './step-kinds.js';

export type { StepKind };

/** A packet to send after the first. */
export interface LaterStep {
  readonly kind: Exclude<StepKind, 'open'>;
  /** Where it enters, if not where its sender is. */
  readonly from?: PortRef;
  /** Fields that it has in place of the ones that its sender would give it. */
  readonly fields?: Headers;
}

/** A packet that has been sent, and how it left the network. */
export interface SentStep {
  readonly kind: StepKind;
  readonly arrival: Arrival;
  readonly exits: readonly Pick<Exit, 'port' | 'frame' | 'metadata'>[];
}

const FROM_RESPONDER: ReadonlySet<StepKind> = new Set(['reply', 'related', 'unsolicited']);
/** Flipped in a port or an echo's identifier, to name a connection that nobody opened. */
const OTHER_CONNECTION = 0x0155;

/**
 * A conversation's first packet. Its sequence number or echo identifier comes from the first bytes
 * of the payload, so that conversations with random payloads do not share one.
 */
export function openingPacket(from: PortRef, fields: Headers, payload: Buffer): Arrival {
  const { frame, metadata } = makePacket(fields, payload);
  const number = numberFrom(payload);
  const numbered = withNumbers(frame, { sequence: number, icmpWord: number });
  return { switch: from.switch, inPort: from.port, frame: numbered, ...(metadata && { metadata }) };
}

/**
 * The next packet of a conversation, which ends in `payload`. The responder answers what it really
 * got, from where that left the network. There is none if the step makes no sense: nothing got to
 * the responder, or the protocol has no such packet.
 */
export function nextPacket(
  sent: readonly SentStep[],
  step: LaterStep,
  payload: Buffer,
): Arrival | undefined {
  const [opening] = sent;
  if (!opening || isIcmpOfOtherVersion(parseFrame(opening.arrival.frame))) return undefined;
  const isAnswer = FROM_RESPONDER.has(step.kind);
  const delivered = deliveryOf(opening, step.from);
  const from = step.from ?? (isAnswer ? delivered?.port : ingressOf(opening.arrival));
  if (!from) return undefined;
  // A step that names its port is sent even if the first packet was dropped.
  const received = delivered ?? opening.arrival;
  const own = isAnswer ? answerFields(fieldsOf(received)) : fieldsOf(opening.arrival);
  const packet = packetOf(sent, step.kind, { ...own, ...step.fields }, received, payload);
  return packet && { switch: from.switch, inPort: from.port, ...packet };
}

/** The copy that is answered: the one at `port`, else the same one in whatever order they were seen. */
export function deliveryOf(
  { exits }: SentStep,
  port?: PortRef,
): SentStep['exits'][number] | undefined {
  const ranked = exits
    .filter((exit) => exit.port.port !== PORT.CONTROLLER)
    .toSorted((a, b) => a.port.port - b.port.port || a.port.switch.localeCompare(b.port.switch));
  return ranked.find((exit) => port && portAddress(exit.port) === portAddress(port)) ?? ranked[0];
}

function packetOf(
  sent: readonly SentStep[],
  kind: LaterStep['kind'],
  fields: Headers,
  received: Packet,
  payload: Buffer,
): Packet | undefined {
  if (kind === 'related' || kind === 'related-to-reply') {
    const reply = sent.find((each) => each.kind === 'reply');
    const cause = kind === 'related' ? received : reply && deliveryOf(reply);
    const canBeQuoted = cause && fields.nw_proto && !isIcmpError(parseFrame(cause.frame));
    return canBeQuoted ? errorAbout(cause.frame, fields, payload) : undefined;
  }
  const isTcp = fields.nw_proto === IP_PROTO.tcp;
  if (kind === 'close' && !isTcp) return undefined;

  const [opener, responder] = [
    nextSequence(sent, 'open', 'established'),
    nextSequence(sent, 'reply'),
  ];
  const isAnswer = FROM_RESPONDER.has(kind);
  const isFirstAnswer = kind === 'unsolicited' || (kind === 'reply' && responder === undefined);
  const headers = { ...fields };
  if (isTcp) {
    const isHandshake = isFirstAnswer && (parseFrame(received.frame).tcp_flags ?? 0n) & TCP.syn;
    headers.tcp_flags = TCP.ack | (kind === 'close' ? TCP.rst : isHandshake ? TCP.syn : TCP.psh);
  }
  const other = kind === 'unsolicited' ? OTHER_CONNECTION : 0;
  if (headers.tp_dst) headers.tp_dst = headers.tp_dst ^ BigInt(other) || 1n;
  const packet = makePacket(headers, payload);
  const echo = icmpWordOf(isAnswer ? received.frame : (sent[0] as SentStep).arrival.frame);
  const frame = withNumbers(packet.frame, {
    sequence: isAnswer ? (responder ?? numberFrom(payload)) : opener,
    acknowledgment: isAnswer ? opener : responder,
    icmpWord: (echo ^ (other << 16)) >>> 0,
  });
  return { ...packet, frame };
}

/** The TCP sequence number that follows the latest of these kinds of packet. */
function nextSequence(sent: readonly SentStep[], ...kinds: StepKind[]): number | undefined {
  const frame = sent.findLast(({ kind }) => kinds.includes(kind))?.arrival.frame;
  const segment = frame && segmentOf(frame, dissect(frame));
  // Hosts do not acknowledge the data of a SYN, and trackers take a reset only where they expect it.
  return segment && (segment.flags & TCP.syn ? (segment.sequence + 1) >>> 0 : segment.next);
}

/** No host answers it, and the tracker reads it as half ICMP. */
function isIcmpOfOtherVersion({ eth_type: type, nw_proto: protocol }: Headers): boolean {
  return protocol === (type === ETH_TYPE.ipv6 ? IP_PROTO.icmp : IP_PROTO.icmpv6);
}

function icmpWordOf(frame: Buffer): number {
  const { headers, transport = 0 } = dissect(frame);
  return headers.icmp_type === undefined ? 0 : frame.readUInt32BE(transport + 4);
}

function numberFrom(payload: Buffer): number {
  return payload.length < 4 ? 0 : payload.readUInt32BE(0);
}
