import type { Network } from '../network/network.js';
import type { ReceivedPacket } from '../openflow/packet-in.js';
import type { ArpProber } from './attacks/arp-prober.js';
import type { ArpDetector } from './attacks/arp.js';
import type { FloodDetector } from './attacks/floods.js';
import type { Counters } from './counters.js';
import type { Discovery } from './discovery.js';
import type { Events } from './events.js';
import type { Archive } from './intent/archive.js';
import type { Intent } from './intent/intent.js';
import type { Snapshots } from './intent/snapshots.js';
import type { ProxyOptions } from './options.js';
import type { Paths } from './paths.js';
import type { Blocks } from './relay/blocks.js';

/** Returns whether a packet-in from that switch is a probe. It runs for each, and must be quick. */
export type ProbeClaim = (name: string, packet: ReceivedPacket) => boolean;

/** What all of a proxy's connections share. */
export interface ProxyState {
  readonly options: ProxyOptions;
  readonly declared: Network;
  readonly counters: Counters;
  readonly events: Events;
  readonly intent: Intent;
  readonly archive: Archive;
  readonly snapshots: Snapshots;
  readonly blocks: Blocks;
  readonly probeClaims: Set<ProbeClaim>;
  readonly discovery: Discovery;
  readonly paths: Paths;
  readonly floods: FloodDetector;
  readonly arpProber: ArpProber;
  readonly arp: ArpDetector;
}
