import type { Planting } from '../hsa/planting.js';
import type { Match } from '../network/match.js';
import type { PortRef } from '../network/ports.js';
import type { Rule } from '../network/rule.js';
import type { Arrival, Packet } from '../network/trajectory.js';

/**
 * A network whose ports can be injected at and captured from outside, as a shadow's can.
 *
 * Every method rejects with an `UnavailableError` once the network, or the switch, is lost.
 * All times are microseconds on one clock, whose origin means nothing.
 */
export interface TappedNetwork {
  /** Whether probes are the only traffic. */
  readonly quiet: boolean;

  switch(name: string): SwitchAccess;

  /** Whether frames at this port are seen, and injected, from outside its switch. */
  hasTap(port: PortRef): boolean;

  /**
   * Makes each packet arrive at its port, in order and without overrunning the switches, waits
   * until all have run their course, and returns what was seen since the last exchange ended.
   * Packets that do not come to rest are stopped within a bound.
   */
  exchange(packets: readonly Arrival[], options: ExchangeOptions): Promise<Capture>;

  /** Resolves when flow counters include every packet so far. */
  settleCounters(): Promise<void>;

  /** Forgets what packets have taught the switches: connections, addresses and learned rules. */
  forget(): Promise<void>;

  /** Has each switch take these frames through its tracker, and no table. */
  plant(plantings: readonly Planting[]): Promise<void>;

  /** What the links' queues have passed and lost, where that is counted outside the switches. */
  readBottlenecks?(): Promise<QueueCounts[]>;
}

export interface QueueCounts {
  /** The queue holds what leaves this port. */
  readonly port: PortRef;
  readonly sent: number;
  readonly dropped: number;
}

export interface ExchangeOptions {
  /** Capture what leaves the network, or what crosses its links as well. */
  readonly taps: 'edge' | 'all';
  /** How long to go on listening after the network has come to rest. */
  readonly lingerMs: number;
  /** Spaces the packets evenly, instead of sending as fast as is safe. */
  readonly ratePerSecond?: number;
  /** Without a rate, sends no more at once than the switches can pass on in about this time. */
  readonly burstUs?: number;
}

export interface Capture {
  /** When each packet was sent. */
  readonly sentAtUs: readonly number[];
  /** In order of time. It never holds the injected packets themselves. */
  readonly departures: readonly Departure[];
  readonly packetIns: readonly PacketIn[];
  /** Frames that the taps themselves missed. Unless it is 0, an absence proves nothing. */
  readonly lost: number;
  /** Whether packets kept circling and had to be stopped, so that others may have been lost. */
  readonly stopped: boolean;
  readonly turns?: Turns;
}

/**
 * Where the switches share a process, they take turns, and pass a waiting frame on in their next.
 * The turns are measured without any packet, so no switch has a say in them.
 */
export interface Turns {
  /** How long one takes when nothing moves. */
  readonly idleUs: number;
  /** How long one may take in a sweep, whatever its `burstUs`. */
  readonly busyUs: number;
  /** When questions went to the process, and their answers came. It answers one in each turn. */
  readonly askedUs: readonly number[];
  readonly answeredUs: readonly number[];
  /** How many more turns than it needs each frame is granted. */
  readonly spare: number;
}

/** A packet that a switch sent out of a port, `LOCAL` included. */
export interface Departure extends Packet {
  readonly port: PortRef;
  readonly timeUs: number;
}

/** A whole frame that a switch sent to its controller. */
export interface PacketIn extends Arrival {
  readonly reason: 'no_match' | 'action' | 'invalid_ttl';
  /** Of the rule that sent it. */
  readonly cookie: bigint;
  readonly timeUs: number;
}

/** A switch's control channel. What it reports is its own word, and may be false. */
export interface SwitchAccess {
  /** Resolves after a barrier, with the rules that the switch refused. */
  addRules(rules: readonly Rule[]): Promise<RuleRefusal[]>;
  /** Resolves after a barrier. */
  removeRules(filter: RuleFilter): Promise<void>;
  /** Resolves to undefined if the switch refuses to say. */
  readRules(filter: RuleFilter): Promise<RuleStats[] | undefined>;
  /** The same, without the cost of decoding matches and actions. */
  readCounters(filter: RuleFilter): Promise<Counter[] | undefined>;
}

export interface Counter {
  readonly cookie: bigint;
  readonly packets: number;
}

export interface RuleRefusal {
  /** An index into the rules that were given. */
  readonly index: number;
  readonly reason: string;
}

export interface RuleFilter {
  readonly table?: number;
  readonly cookie?: bigint;
  /** The bits of `cookie` that count; all, by default. */
  readonly cookieMask?: bigint;
  /** Selects the rules that this match covers. */
  readonly match?: Match;
}

export interface RuleStats {
  readonly rule: Rule;
  readonly packets: number;
  readonly bytes: number;
}
