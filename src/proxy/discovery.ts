import type { Link, Network } from '../network/network.js';
import { MAX_PORT, type PortRef, portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import type { MessageOf } from '../openflow/messages.js';
import { ethernetOf } from './ethernet.js';
import type { Events } from './events.js';
import { outputsOf } from './intent/command.js';
import type { Intent } from './intent/intent.js';

const LLDP = 0x88cc;
const BDDP = 0x8942;
/** How long a frame may take to cross its link. */
const FLIGHT_MS = 5000;
/** A port keeps its peer while that was confirmed this recently: a shared segment has several. */
const FRESH_MS = 30_000;
const MAX_FRAMES = 100_000;

/** Learns links from the controller's discovery frames, without reading them: out here, in there. */
export class Discovery {
  /** By the frame's body. One that left by several ports has none, and tells nothing. */
  readonly #sent = new Map<string, { port?: PortRef; atMs: number }>();
  readonly #confirmedMs = new Map<string, number>();
  readonly #declared: Set<string>;

  constructor(
    private readonly intent: Intent,
    declared: Network,
    private readonly events: Events,
  ) {
    this.#declared = new Set(declared.links.flat().map(portAddress));
  }

  packetOut(name: string, { data, actions, inPort }: MessageOf<'packet_out'>): void {
    // With a real ingress port, the controller only passes on a host's frame.
    const key = inPort > MAX_PORT ? keyOf(data) : undefined;
    if (key === undefined) return;
    const [number, ...others] = outputsOf(actions);
    if (number === undefined) return;
    const port = { switch: name, port: number };
    const earlier = this.#sent.get(key);
    const isAlone =
      others.length === 0 &&
      (!earlier || (earlier.port && portAddress(earlier.port) === portAddress(port)));
    this.#sent.delete(key);
    if (this.#sent.size < MAX_FRAMES)
      this.#sent.set(key, { port: isAlone ? port : undefined, atMs: Date.now() });
  }

  packetIn(arrival: Arrival): void {
    const key = keyOf(arrival.frame);
    const from = key === undefined ? undefined : this.#sent.get(key)?.port;
    if (!from) return;
    const link = [from, ingressOf(arrival)] as const;
    const [a, b] = [portAddress(link[0]), portAddress(link[1])];
    if (a === b || !link.every((end) => this.intent.switches.get(end.switch)?.ports.has(end.port)))
      return;
    const nowMs = Date.now();
    const peer = this.intent.peerOf(from);
    if (!peer || portAddress(peer) !== b) {
      const declared = link.find((end) => this.#declared.has(portAddress(end)));
      if (declared) {
        this.#raise(declared, link, arrival);
        return;
      }
      if ([a, b].some((end) => nowMs - (this.#confirmedMs.get(end) ?? 0) < FRESH_MS)) return;
      this.intent.putLink(link);
    }
    this.#confirmedMs.set(a, nowMs).set(b, nowMs);
  }

  /** For a link that WedgeTail's own frames have shown. */
  learn(link: Link): void {
    const isFree = (end: PortRef): boolean =>
      !this.#declared.has(portAddress(end)) &&
      this.intent.switches.get(end.switch)?.ports.has(end.port) === true;
    const peer = this.intent.peerOf(link[0]);
    const isKnown = peer && portAddress(peer) === portAddress(link[1]);
    if (link.every(isFree) && !isKnown) this.intent.putLink(link);
  }

  tick(nowMs: number): void {
    for (const [key, { atMs }] of this.#sent) {
      if (nowMs - atMs < FLIGHT_MS) break;
      this.#sent.delete(key);
    }
  }

  #raise(declared: PortRef, link: readonly [PortRef, PortRef], arrival: Arrival): void {
    const [from, to] = [portAddress(link[0]), portAddress(link[1])];
    const peer = this.intent.peerOf(declared);
    this.events.raise({
      kind: 'cabling',
      suspects: [...new Set(link.map((end) => end.switch))].sort(),
      summary: `a discovery frame sent from ${from} arrived at ${to}, but the network file links ${portAddress(declared)} to ${peer ? portAddress(peer) : 'another port'}`,
      packets: [{ ...arrival, frame: Buffer.from(arrival.frame) }],
      topic: [from, to].sort().join(),
    });
  }
}

/** Links may add a tag or padding, and switches may send only a frame's first 128 bytes. */
function keyOf(frame: Buffer): string | undefined {
  const { type, body } = ethernetOf(frame);
  if (type !== LLDP && type !== BDDP) return undefined;
  return frame.toString('hex', body, body + 110).replace(/(00)+$/, '');
}
