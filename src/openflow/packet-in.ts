import type { Headers } from '../network/fields.js';
import { valuesOf } from '../network/match.js';
import { matchOfWire } from './match/from-wire.js';
import type { MatchField } from './match/oxm.js';
import type { Body, Message, MessageOf } from './messages.js';
import { OF10, OF13 } from './wire/numbers.js';

/** A packet-in of any version and format. */
export interface ReceivedPacket {
  readonly frame: Buffer;
  /** More than the frame's length if the switch sent only its start. */
  readonly totalLength: number;
  readonly inPort: number;
  readonly reason: 'no_match' | 'action' | 'invalid_ttl';
  readonly table: number;
  /** Of the rule that sent it. All ones if no rule did, or the format does not say. */
  readonly cookie: bigint;
  /** The pipeline's other known fields that are not 0: registers, metadata, tunnel fields. */
  readonly metadata: Headers;
}

interface Parts {
  readonly frame: Buffer;
  readonly reason: number;
  readonly totalLength?: number;
  readonly table?: number;
  readonly cookie?: bigint;
  readonly inPort?: number;
  readonly match?: readonly MatchField[];
}

/** Later reasons tell apart where the action stood: in an action set, a group or a packet-out. */
const REASONS = ['no_match', 'action', 'invalid_ttl'] as const;
const NO_COOKIE = 0xffffffffffffffffn;

/** Open vSwitch's packet-in format that gives 1.0 a cookie, a table and the pipeline's fields. */
const NICIRA_FORMAT = 1;

/** What asks for packet-ins and port changes of every reason. A switch may refuse what is only wished. */
export function askingForPacketIns(version: number): { needed: Body[]; wished: Body[] } {
  const all = { master: 0b111, slave: 0b111 };
  const none = { master: 0, slave: 0 };
  const masks = { packetIn: all, portStatus: all, flowRemoved: none };
  if (version === OF13) return { needed: [{ type: 'set_async', ...masks }], wished: [] };
  if (version === OF10) {
    const format = { type: 'nx_set_packet_in_format', format: NICIRA_FORMAT } as const;
    return { needed: [], wished: [format, { type: 'nx_set_async', ...masks }] };
  }
  const properties = [0b111111, 0b111111, 0b111, 0b111, 0, 0].map((reasons, type) => ({
    type,
    reasons,
  }));
  return { needed: [{ type: 'set_async', properties }], wished: [] };
}

/** Undefined for any other message. */
export function packetOfMessage(message: Message): ReceivedPacket | undefined {
  switch (message.type) {
    case 'packet_in':
    case 'nx_packet_in':
      return packetOf({ ...message, frame: message.data });
    case 'nx_packet_in2':
      return packetOf(partsOf(message));
    default:
      return undefined;
  }
}

function partsOf({ properties }: MessageOf<'nx_packet_in2'>): Parts {
  const none = { frame: Buffer.alloc(0), reason: 0 };
  return properties.reduce<Parts>((parts, property) => ({ ...parts, ...property }), none);
}

function packetOf(parts: Parts): ReceivedPacket {
  const { frame, match = [] } = parts;
  const known = match.filter(({ field }) => field !== 'opaque');
  const { in_port: inPort = 0n, ...metadata } = valuesOf(matchOfWire(known));
  return {
    frame,
    totalLength: parts.totalLength ?? frame.length,
    inPort: parts.inPort ?? Number(inPort),
    reason: REASONS[parts.reason] ?? 'action',
    table: parts.table ?? 0,
    cookie: parts.cookie ?? NO_COOKIE,
    metadata,
  };
}
