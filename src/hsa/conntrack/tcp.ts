import { type Segment, TCP } from '../../packet/tcp.js';
import { arePossibleFlags } from '../first-packet.js';

/** How far one end has come, in order. An end moves on when the other acknowledges its SYN or FIN. */
export const TCP_PHASES = ['silent', 'opening', 'established', 'closing', 'closed'] as const;
type Phase = (typeof TCP_PHASES)[number];

interface Peer {
  readonly phase: Phase;
  /** The highest sequence number that it has reached. */
  readonly sent: number;
  /** The highest that the other end has made room for, once that is known. */
  readonly allowed?: number;
  /** The largest window that it has offered. */
  readonly window: number;
}

export interface TcpPeers {
  readonly opener: Peer;
  readonly responder: Peer;
  /** The handshake was not seen, so windows may be scaled by any factor. */
  readonly midStream: boolean;
}

/** `reopens`: a SYN on a closed connection, which gives way to a new one. */
export type TcpVerdict = 'new' | 'established' | 'invalid' | 'reopens';

/** How far an acknowledgment, or a segment outside the established phase, may stray. */
const SLACK = 0xffff + 1500;
const MAX_WINDOW_SHIFT = 14;

export function openTcp({ flags, sequence, next, window }: Segment): TcpPeers {
  return {
    opener: { phase: 'opening', sent: sequence, allowed: next + 1, window: Math.max(window, 1) },
    responder: { phase: 'silent', sent: 0, window: 1 },
    midStream: !(flags & TCP.syn),
  };
}

/** Judges a segment by the windows of both ends, as Open vSwitch's userspace tracker does. */
export function followTcp(
  peers: TcpPeers,
  segment: Segment,
  isReply: boolean,
): { verdict: TcpVerdict; peers: TcpPeers } {
  const { flags } = segment;
  const [known, receiver] = isReply
    ? [peers.responder, peers.opener]
    : [peers.opener, peers.responder];
  const result = (verdict: TcpVerdict, from: Peer, to: Peer): ReturnType<typeof followTcp> => {
    const [opener, responder] = isReply ? [to, from] : [from, to];
    return { verdict, peers: { ...peers, opener, responder } };
  };
  if (!arePossibleFlags(flags)) return { verdict: 'invalid', peers };
  if (flags & TCP.syn && !(flags & TCP.ack)) {
    if (known.phase === 'closed' && receiver.phase === 'closed')
      return { verdict: 'reopens', peers };
    if (!hasReached(known, 'established')) {
      return result('new', { ...known, phase: 'opening' }, receiver);
    }
  }

  const shift = peers.midStream && !(flags & TCP.syn) ? MAX_WINDOW_SHIFT : 0;
  const isFirst = known.phase === 'silent';
  const sender = isFirst ? firstHeard(known, segment, receiver.window << shift) : known;
  // A segment without data is not held to its sequence number.
  const isEmpty = segment.next === segment.sequence;
  const [start, end] = isEmpty ? [sender.sent, sender.sent] : [segment.sequence, segment.next];
  const acknowledges = flags & TCP.ack && (segment.acknowledgment !== 0 || !(flags & TCP.rst));
  const acknowledged = acknowledges ? segment.acknowledgment : receiver.sent;
  const lag = isFirst && sender.allowed !== known.allowed ? 0 : ahead(receiver.sent, acknowledged);
  const [overshoot, behind] = [ahead(end, sender.allowed ?? 1), ahead(sender.sent, start)];

  const fits =
    overshoot <= 0 &&
    behind <= receiver.window << shift &&
    lag >= -SLACK &&
    lag <= SLACK << shift &&
    (!(flags & TCP.rst) || Math.abs(ahead(segment.sequence, sender.sent)) <= 1);
  const isLenient =
    [sender.phase, receiver.phase].includes('closed') || receiver.phase === 'silent';
  if (!fits && !(isLenient && overshoot <= SLACK && behind <= SLACK)) {
    return result('invalid', sender, receiver);
  }

  const offered = acknowledged + Math.max(segment.window << shift, 1);
  const isMoreRoom = ahead(offered, receiver.allowed ?? 1) >= 0;
  const [senderPhase, receiverPhase] = phasesAfter(sender, receiver, flags, fits);
  return result(
    'established',
    {
      ...sender,
      phase: senderPhase,
      sent: later(sender.sent, end),
      window: Math.max(sender.window, segment.window),
    },
    { ...receiver, phase: receiverPhase, allowed: isMoreRoom ? offered >>> 0 : receiver.allowed },
  );
}

function firstHeard(peer: Peer, { sequence, next, window }: Segment, room: number): Peer {
  const allowed = (next + Math.max(room, 1)) >>> 0;
  return {
    phase: 'opening',
    sent: sequence,
    allowed: later(peer.allowed ?? allowed, allowed),
    window: Math.max(peer.window, window),
  };
}

/** An acknowledgment counts only in a segment that fits its window. */
function phasesAfter(sender: Peer, receiver: Peer, flags: bigint, fits: boolean): [Phase, Phase] {
  if (flags & TCP.rst) return ['closed', 'closed'];
  const own = flags & TCP.fin && !hasReached(sender, 'closing') ? 'closing' : sender.phase;
  if (!fits || !(flags & TCP.ack)) return [own, receiver.phase];
  if (receiver.phase === 'opening') return [own, 'established'];
  return [own, receiver.phase === 'closing' ? 'closed' : receiver.phase];
}

function hasReached({ phase }: Peer, goal: Phase): boolean {
  return TCP_PHASES.indexOf(phase) >= TCP_PHASES.indexOf(goal);
}

/** Sequence numbers wrap round at 32 bits. */
function ahead(a: number, b: number): number {
  return (a - b) | 0;
}

function later(a: number, b: number): number {
  return (ahead(b, a) > 0 ? b : a) >>> 0;
}
