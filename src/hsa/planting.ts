import type { Actions, CtAction } from '../network/actions.js';
import { IP_PROTO } from '../network/fields.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { buildFrame } from '../packet/build.js';
import { dissect, parseFrame } from '../packet/parse.js';
import { segmentOf } from '../packet/tcp.js';
import { followTcp, openTcp } from './conntrack/tcp.js';
import { identify, reversed } from './conntrack/tuple.js';
import { type SentStep, nextPacket } from './conversation.js';
import { opensConnection } from './first-packet.js';
import { type Connection, EMPTY_SWITCH_STATE, type SwitchState } from './state.js';

/**
 * An entry to put straight into a switch's tracker. Firewalls have rules for connections that an
 * earlier policy let in or marked, and no packet can make those with the tables as they are.
 */
export interface PlantedEntry {
  readonly switch: string;
  readonly zone: number;
  readonly mark: bigint;
  readonly label: bigint;
  /** A helper announced it, as for FTP's data, so its packets are `+est+rel`. Only for UDP. */
  readonly related?: boolean;
}

/** A packet-out that meets no table and leaves by no port. */
export interface Planting {
  readonly switch: string;
  readonly frame: Buffer;
  readonly actions: Actions;
}

export interface PlantedConversation {
  /** To be carried out in order, before the conversation's next packet. */
  readonly plantings: readonly Planting[];
  readonly state: Map<string, SwitchState>;
  /** The first packet and its reply, as if both had entered and left at the first one's port. */
  readonly sent: SentStep[];
}

const TFTP_PORT = 69;
const READ_REQUEST = Buffer.from('\0\x01wedgetail\0octet\0', 'latin1');

/** Begins a conversation by showing its first packet, and a reply ending in `payload`, only to trackers. */
export function plant(
  opening: Arrival,
  entries: readonly PlantedEntry[],
  payload: Buffer,
): PlantedConversation | undefined {
  const asSent = (kind: SentStep['kind'], arrival: Arrival): SentStep => ({
    kind,
    arrival,
    exits: [{ port: ingressOf(arrival), frame: arrival.frame, metadata: arrival.metadata }],
  });
  const first = asSent('open', opening);
  const reply = nextPacket([first], { kind: 'reply' }, payload);
  const connection = reply && answeredConnection(opening.frame, reply.frame);
  if (!connection) return undefined;
  const isUdp = connection.original.protocol === IP_PROTO.udp;
  if (!isUdp && entries.some(({ related }) => related)) return undefined;

  const parent = { ...connection.reply, destinationPort: BigInt(TFTP_PORT) };
  const state = new Map<string, SwitchState>();
  const plantings = entries.flatMap(({ switch: name, zone, mark, label, related }): Planting[] => {
    const { connections } = state.get(name) ?? EMPTY_SWITCH_STATE;
    const entry = { ...connection, zone, mark, label, ...(related && { parent }) };
    state.set(name, { ...EMPTY_SWITCH_STATE, connections: [...connections, entry] });
    const marks: Actions = [
      { type: 'set_field', field: 'ct_mark', value: mark },
      { type: 'set_field', field: 'ct_label', value: label },
    ];
    const commit = { type: 'ct', commit: true, force: false, zone, actions: marks } as const;
    const show = (frame: Buffer, action: CtAction): Planting => ({
      switch: name,
      frame,
      actions: [action],
    });
    return [
      ...(related ? [show(tftpRequest(reply.frame), { ...commit, alg: TFTP_PORT })] : []),
      show(opening.frame, commit),
      show(reply.frame, { ...commit, commit: false, actions: [] }),
    ];
  });
  return { plantings, state, sent: [first, asSent('reply', reply)] };
}

/** A TFTP server answers from a port of its choice, so the tracker expects the opener's connection. */
function tftpRequest(reply: Buffer): Buffer {
  return buildFrame({ ...parseFrame(reply), tp_dst: BigInt(TFTP_PORT) }, READ_REQUEST);
}

function answeredConnection(
  first: Buffer,
  reply: Buffer,
): Omit<Connection, 'zone' | 'mark' | 'label'> | undefined {
  const identity = identify(first, dissect(first));
  if (!identity || identity.related || !opensConnection(first, dissect(first))) return undefined;
  const [syn, answer] = [first, reply].map((frame) => segmentOf(frame, dissect(frame)));
  return {
    original: identity.tuple,
    reply: reversed(identity.tuple),
    replied: true,
    ...(syn && answer && { tcp: followTcp(openTcp(syn), answer, true).peers }),
  };
}
