import type { Counters } from './counters.js';
import type { SwitchRegistry } from './switch-registry.js';
import type { ProxyState } from './proxy-state.js';

export interface ProxyStatus {
  readonly switches: readonly SwitchStatus[];
  /** Connections of other OpenFlow versions, which are relayed unread. */
  readonly unaudited: readonly { readonly dpid: bigint; readonly version: string }[];
  /** Why the controller could not be reached, until it can. */
  readonly controllerError?: string;
  /** What would let connected switches be matched with those of the network file. */
  readonly hints: readonly string[];
  readonly counters: Counters;
  /** Changes that the database does not have yet. */
  readonly unstoredChanges: number;
  /** Set for as long as the database fails. */
  readonly databaseError?: string;
}

export interface SwitchStatus {
  readonly name: string;
  readonly dpid?: bigint;
  /** `1.0` or `1.3`, while it is connected. */
  readonly version?: string;
  /** What it held beforehand is not known yet. */
  readonly unread: boolean;
  /** The rules that it should hold. */
  readonly rules: number;
  /** Its tables have been read since it connected. */
  readonly compared: boolean;
  /** Entries in which it differed from the intent when last read. */
  readonly differences: number;
  /** Its rules on unknown fields. With any, a scan of it is incomplete. */
  readonly unreadableRules: number;
  readonly portsShownDown: readonly number[];
  readonly packetInsPerSecond: number;
  readonly packetInThreshold?: number;
}

export function statusOf(
  { intent, archive, floods, counters }: ProxyState,
  registry: SwitchRegistry,
): ProxyStatus {
  const switches = Array.from(intent.switches.values(), ({ name, settings, heldRules }) => {
    const { sessions, shownDown } = registry.switchOf(name);
    const session = sessions.at(-1);
    return {
      name,
      dpid: settings.dpid,
      version: session && `1.${session.relay.connection.version - 1}`,
      unread: settings.unread === true,
      rules: heldRules,
      compared: session?.tableMonitor.hasRead ?? false,
      differences: session?.tableMonitor.differences.length ?? 0,
      unreadableRules: session?.tableMonitor.unreadableRules ?? 0,
      portsShownDown: [...shownDown],
      ...floods.rateOf(name),
    };
  });
  return {
    switches,
    unaudited: [...registry.unaudited],
    controllerError: registry.controllerError,
    hints: registry.hints(),
    counters,
    unstoredChanges: archive.journal.backlog,
    databaseError: archive.databaseError,
  };
}
