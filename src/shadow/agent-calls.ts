/** What `mininet-scripts/agent.py` can be asked. Taps, bridges and hosts are named by their index. */
export interface AgentCalls extends TestbedCalls {
  /** Starts the daemons and builds the Mininet. Answers with Open vSwitch's version. */
  build: [Blueprint & { readonly settings: readonly string[]; readonly trailer: number }, string];
  /** Relays one more socket, under a number that no bridge has. An empty message marks its end. */
  attach: [{ readonly stream: number; readonly path: string }, null];
  detach: [{ readonly stream: number }, null];
  /** As `attach`, for a TCP port on loopback; only `dialer.py` has it. Answers with any failure. */
  dial: [{ readonly stream: number; readonly port: number }, string | null];
  /** Runs a program, with the call's data as its input. */
  run: [
    { readonly command: readonly string[] },
    { status: number; stdout: string; stderr: string },
  ];
  appctl: [{ readonly command: readonly string[] }, string];
  /** Chooses the taps whose frames are passed on. */
  watch: [{ readonly taps: readonly number[] }, null];
  /** Whether the taps capture at all. They do from the start. */
  record: [{ readonly on: boolean }, null];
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

/** Those of `mininet-scripts/testbed.py`. The caller numbers commands and sniffers, from 1. */
interface TestbedCalls {
  /** Prepares the files that hosts see. The call's data becomes `/etc/hosts`. */
  arrange: [{ readonly protectMachine: boolean; readonly shared?: string }, null];
  /** Starts a command on a host. Answers with why it could not. */
  spawn: [
    Numbered & {
      readonly host: number;
      readonly name: string;
      readonly command: readonly string[];
      readonly folder: string;
      readonly environment: Readonly<Record<string, string>>;
      readonly terminal?: TerminalSize;
    },
    { reason: string; isMissing: boolean } | null,
  ];
  /** Waits for a command's next output, in base64. The last answer has only its status. */
  read: [Numbered, { stdout?: string; stderr?: string; status?: number }];
  /** Answers once the command has taken the call's data as input. */
  steer: [
    Numbered & {
      readonly signal?: string;
      readonly terminal?: TerminalSize;
      readonly endInput?: boolean;
    },
    null,
  ];
  /**
   * Pings an address from a host. A payload ends in the call's data, of eight bytes, and the ping's
   * index. Answers with each round trip in milliseconds, or why nothing could be sent, or null.
   */
  ping: [
    { readonly pings: readonly (readonly [number, string])[]; readonly timeoutMs: number },
    (number | string | null)[],
  ];
  /** Makes hosts forget the neighbours that have not answered, or all that they learned. */
  unlearn: [{ readonly hosts: readonly number[]; readonly all: boolean }, null];
  /** Makes, or changes, a tap device that hands back what it is sent. */
  emulate: [{ readonly name: string } & Emulation, null];
  /** Captures in both directions: all frames, small ones that are not TCP, or those with a trailer. */
  sniff: [
    Numbered & { readonly taps: readonly number[]; readonly keep: 'all' | 'small' | number },
    null,
  ];
  /** Answers after the frames that the sniffer has seen so far. */
  flush: [Numbered, null];
  /** The same, and ends it. Answers with the number of frames that it missed. */
  unsniff: [Numbered, number];
}

interface Numbered {
  readonly number: number;
}

export interface TerminalSize {
  readonly rows: number;
  readonly columns: number;
}

export interface Emulation {
  readonly delayMs?: number;
  /** From 0 to 1. */
  readonly loss?: number;
  readonly pushVlan?: number;
  /** Frames without this tag are dropped. */
  readonly popVlan?: number;
}

export interface Blueprint {
  readonly bridges: BridgeBlueprint[];
  readonly cables: (readonly [string, string])[];
  readonly hosts: HostBlueprint[];
  readonly taps: string[];
  /** Lines for `ip -batch`. */
  readonly ip: string[];
}

export interface HostBlueprint {
  /** Also that of the outer end of its veth pair. */
  readonly name: string;
  readonly mac: string;
  /** The tap that it is cabled to. */
  readonly port: string;
  /** Lines for `ip -batch` inside it. */
  readonly ip: readonly string[];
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
