/** What `mininet-scripts/agent.py` can be asked. Taps and bridges are named by their index. */
export interface AgentCalls {
  /** Starts the daemons and builds the Mininet. Answers with Open vSwitch's version. */
  build: [Blueprint & { readonly settings: readonly string[]; readonly trailer: number }, string];
  /** Relays one more socket, under a number that no bridge has. An empty message marks its end. */
  attach: [{ readonly stream: number; readonly path: string }, null];
  detach: [{ readonly stream: number }, null];
  /** Runs a program, with the call's data as its input. */
  run: [
    { readonly command: readonly string[] },
    { status: number; stdout: string; stderr: string },
  ];
  appctl: [{ readonly command: readonly string[] }, string];
  /** Chooses the taps whose frames are passed on. */
  watch: [{ readonly taps: readonly number[] }, null];
  /** Sends the items in the call's data, and answers with their times. */
  send: [{ readonly gapUs: number; readonly burstUs: number }, number[]];
  /**
   * Waits until nothing moves. A round is a turn of the daemon, or several. `frames` counts all
   * that the switches have taken from their ports since the start. `turns` holds, by turns, when
   * the daemon was asked and when it answered, since the last such call.
   */
  settle: [
    { readonly maxRounds: number; readonly maxFrames: number },
    { atRest: boolean; rounds: number; frames: number; turns: number[] },
  ];
  /** Frames that the taps missed, and that found a port's queue full, since the start. */
  losses: [null, { missed: number; overrun: number }];
  /** Sends the items in the call's data round and round. Without any, it stops. */
  traffic: [
    { readonly ratePerSecond: number; readonly seconds: number; readonly seed: string } | null,
    null,
  ];
  /** Holds the traffic back, or lets it go on. */
  pause: [{ readonly paused: boolean }, null];
}

export interface Blueprint {
  readonly bridges: BridgeBlueprint[];
  readonly cables: (readonly [string, string])[];
  readonly taps: string[];
  /** Lines for `ip -batch`. */
  readonly ip: string[];
}

/** Settings are arguments for `ovs-vsctl set`. */
export interface BridgeBlueprint {
  readonly name: string;
  readonly dpid: string;
  readonly settings: readonly string[];
  readonly ports: {
    readonly name: string;
    readonly number: number;
    readonly params: { readonly interface: string[]; readonly settings: string[] };
  }[];
}

/** A frame for a tap, or an OpenFlow message for a bridge. */
export type Item = { readonly bytes: Buffer } & ({ tap: number } | { bridge: number });

export function encodeItems(items: readonly Item[]): Buffer {
  const data = Buffer.allocUnsafe(items.reduce((size, { bytes }) => size + 9 + bytes.length, 0));
  let at = 0;
  for (const item of items) {
    at = data.writeUInt8('bridge' in item ? 1 : 0, at);
    at = data.writeUInt32LE('bridge' in item ? item.bridge : item.tap, at);
    at = data.writeUInt32LE(item.bytes.length, at);
    at += item.bytes.copy(data, at);
  }
  return data;
}
