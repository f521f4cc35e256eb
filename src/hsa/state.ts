import { allActions, dataKey } from '../network/actions.js';
import { type Network, actionListsOf } from '../network/network.js';
import type { Rule } from '../network/rule.js';
import type { TcpPeers } from './conntrack/tcp.js';
import type { Tuple } from './conntrack/tuple.js';

/** What the switches remember, by name. One that remembers nothing has no entry. */
export type NetworkState = ReadonlyMap<string, SwitchState>;

/** What one switch remembers of earlier packets. Nothing in it expires: a conversation is brief. */
export interface SwitchState {
  readonly connections: readonly Connection[];
  readonly learned: readonly LearnedRule[];
  /** An earlier packet may have left something else behind, so no later one can be judged. */
  readonly uncertain?: boolean;
}

/** An entry of the connection tracker. */
export interface Connection {
  readonly zone: number;
  /** The first packet, before any translation. */
  readonly original: Tuple;
  /** An answer to the first packet as that was translated. */
  readonly reply: Tuple;
  /** The side of the first packet that its commit asked to translate. */
  readonly nat?: 'src' | 'dst';
  readonly mark: bigint;
  readonly label: bigint;
  readonly replied: boolean;
  /** The connection in which a helper announced it. Tables see that one's tuple, mark and label. */
  readonly parent?: Tuple;
  /**
   * It was committed with a `nat` that names no side. Open vSwitch 3.1's userspace tracker then
   * expects replies from address 0, and the kernel's does not; the first reply will tell.
   */
  readonly mayMissReplies?: boolean;
  readonly tcp?: TcpPeers;
  /** The row of the rule that made the entry, unless it was planted. */
  readonly committedBy?: number;
  /** The row of the rule that last changed its mark or label. */
  readonly markedBy?: number;
}

export interface LearnedRule extends Rule {
  /** The row of the rule whose `learn` made it. */
  readonly learnedBy: number;
}

export const NO_STATE: NetworkState = new Map();
export const EMPTY_SWITCH_STATE: SwitchState = { connections: [], learned: [] };

const stateful = new WeakMap<Network, boolean>();

/** Whether some rule or bucket tracks connections or learns. */
export function keepsState(network: Network): boolean {
  let found = stateful.get(network);
  if (found !== undefined) return found;
  found = [...actionListsOf(network)].some((actions) =>
    [...allActions(actions)].some(({ type }) => type === 'ct' || type === 'learn'),
  );
  stateful.set(network, found);
  return found;
}

export function withSwitchState(
  state: NetworkState,
  name: string,
  next: SwitchState | undefined,
): NetworkState {
  return next === undefined || next === state.get(name) ? state : new Map(state).set(name, next);
}

/** The state after a packet of which it is only known that it took one of these steps. */
export function stateAfter(
  steps: readonly { readonly state?: SwitchState }[],
): SwitchState | undefined {
  const [first, ...others] = steps.map(({ state }) => state);
  const differs = (other?: SwitchState): boolean =>
    other !== first && keyOf(other) !== keyOf(first);
  return others.some(differs) ? madeUncertain(first) : first;
}

export function madeUncertain(state = EMPTY_SWITCH_STATE): SwitchState {
  return state.uncertain ? state : { ...state, uncertain: true };
}

/** Which of two rules made an entry does not change what a later packet meets. */
function keyOf({ connections, learned, uncertain } = EMPTY_SWITCH_STATE): string {
  return dataKey([
    connections.map((each) => ({ ...each, committedBy: 0, markedBy: 0 })),
    learned.map((each) => ({ ...each, learnedBy: 0 })),
    uncertain,
  ]);
}
