const ZERO = {
  messagesFromSwitches: 0,
  messagesFromController: 0,
  packetIns: 0,
  /** Flow, group and meter mods of the controller. */
  mods: 0,
  refusedMods: 0,
  /** Mods that the model cannot hold, and that the intent therefore lacks. */
  unreadableMods: 0,
  /** Kept back by `block`, or because their port is shown as down. */
  blockedMessages: 0,
  connections: 0,
  /** Closed for malformed input, or for not reading. */
  droppedConnections: 0,
  databaseFailures: 0,
  journalFailures: 0,
};

/** Counts since the start. */
export type Counters = typeof ZERO;

export function zeroCounters(): Counters {
  return { ...ZERO };
}
