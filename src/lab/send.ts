import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArrival } from '../formats/packet-text.js';
import { Cabling } from '../network/cabling.js';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { parseFrame } from '../packet/parse.js';
import type { SentDocument } from '../report/documents/testbed.js';
import { formatPathDocument } from '../report/path.js';
import { formatPacket, trajectoryDocument } from '../report/trajectory.js';
import { encodeItems } from '../shadow/agent-calls.js';
import { hookedImplant } from '../shadow/implants/hooks.js';
import { injectionOf } from '../shadow/injection.js';
import type { OpenShadow } from '../shadow/shadow.js';
import { joinDepartures } from './follow.js';
import type { SendRequest } from './requests.js';
import { type SeenFrame, sniff } from './sniffer.js';

interface Patience {
  /** How long links and implants may hold the packet. */
  readonly heldMs: number;
  /** Whether a controller may still act on what began at `since`, and last showed at `seenAt`. */
  readonly isBusy: (since: number, seenAt: number) => boolean;
}

const TOKEN_BYTES = 26;
/** A packet has passed a switch within this many turns of the daemon. */
const QUIET_TURNS = 4;
const MAX_MOVING_MS = 20_000;

/** Sends one packet into a port, and follows it on the wire among whatever else is moving. */
export async function sendPacket(
  network: Network,
  parts: OpenShadow,
  request: SendRequest,
  { heldMs, isBusy }: Patience,
): Promise<SentDocument> {
  const { agent, layout, bridges, tunnelOptions } = parts;
  // The payload tells the packet from all others, however its headers are rewritten.
  const token = randomBytes(TOKEN_BYTES);
  const arrival = parseArrival(network, request, token);
  const item = injectionOf(arrival, layout, tunnelOptions);
  const limit = 1000 + 16 * layout.taps.length;
  const departures: SeenFrame[] = [];
  const since = performance.now();
  let seenAt: number;
  const isAnswer = answerTest(arrival.frame);
  const note = (seen: SeenFrame): void => {
    if (seen.isInbound || !seen.frame.includes(token) || isAnswer(seen.frame)) return;
    seenAt = performance.now();
    if (departures.length < limit) departures.push(seen);
  };
  const listeners = await Promise.all(
    Array.from(bridges, ([name, { client }]) =>
      client.onPacketIn(({ frame, cookie }) => {
        if (hookedImplant(cookie) !== undefined) return;
        const port = { switch: name, port: PORT.CONTROLLER };
        note({ port, frame, isInbound: false, timeUs: agent.receivedAtUs });
      }),
    ),
  );
  const sniffer = await sniff(parts, { keep: token.readUInt32BE(TOKEN_BYTES - 4) }, note);
  let loops = false;
  try {
    await agent.call('send', { gapUs: 0, burstUs: 0 }, encodeItems(item ? [item] : []));
    seenAt = performance.now();
    for (let isMoving = true; isMoving && !loops;) {
      const [before, askedAt] = [departures.length, performance.now()];
      for (let turn = 0; turn < QUIET_TURNS; turn++)
        await agent.call('appctl', { command: ['version'] });
      await sniffer.flush();
      const mayBeHeld = askedAt - seenAt < heldMs || isBusy(since, seenAt);
      isMoving = departures.length > before || mayBeHeld;
      loops = departures.length === limit || seenAt - since > MAX_MOVING_MS + heldMs;
      if (mayBeHeld) await sleep(10);
    }
    if ((await sniffer.stop()) > 0 && !loops)
      throw new UnavailableError('The taps lost frames.', 'Try again.');
  } finally {
    for (const stop of listeners) stop();
    await sniffer.stop();
  }
  const actual = trajectoryDocument(joinDepartures(arrival, departures, new Cabling(network)));
  const path = formatPathDocument(actual);
  return { version: 1, from: request.from, packet: formatPacket(arrival), actual, path, loops };
}

/** A host's echo reply or ICMP error repeats the payload, but is another packet. */
function answerTest(sent: Buffer): (frame: Buffer) => boolean {
  const icmpTypeOf = (frame: Buffer): bigint | undefined => parseFrame(frame).icmp_type;
  const own = icmpTypeOf(sent);
  return (frame) => (icmpTypeOf(frame) ?? own) !== own;
}
