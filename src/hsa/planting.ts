import type { Actions } from '../network/actions.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { dissect } from '../packet/parse.js';
import { segmentOf } from '../packet/tcp.js';
import { followTcp, openTcp } from './conntrack/tcp.js';
import { identify, reversed } from './conntrack/tuple.js';
import { type SentStep, nextPacket } from './conversation.js';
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

  const state = new Map<string, SwitchState>();
  const plantings = entries.flatMap(({ switch: name, zone, mark, label }): Planting[] => {
    const { connections } = state.get(name) ?? EMPTY_SWITCH_STATE;
    const entry = { ...connection, zone, mark, label };
    state.set(name, { ...EMPTY_SWITCH_STATE, connections: [...connections, entry] });
    const marks: Actions = [
      { type: 'set_field', field: 'ct_mark', value: mark },
      { type: 'set_field', field: 'ct_label', value: label },
    ];
    const ct = { type: 'ct', force: false, zone } as const;
    return [
      { switch: name, frame: opening.frame, actions: [{ ...ct, commit: true, actions: marks }] },
      { switch: name, frame: reply.frame, actions: [{ ...ct, commit: false, actions: [] }] },
    ];
  });
  return { plantings, state, sent: [first, asSent('reply', reply)] };
}

function answeredConnection(
  first: Buffer,
  reply: Buffer,
): Omit<Connection, 'zone' | 'mark' | 'label'> | undefined {
  const identity = identify(first, dissect(first));
  if (!identity || identity.related) return undefined;
  const [syn, answer] = [first, reply].map((frame) => segmentOf(frame, dissect(frame)));
  return {
    original: identity.tuple,
    reply: reversed(identity.tuple),
    replied: true,
    ...(syn && answer && { tcp: followTcp(openTcp(syn), answer, true).peers }),
  };
}
