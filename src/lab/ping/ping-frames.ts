import { parseMac } from '../../formats/flow-text/addresses.js';
import { parseIp } from '../../formats/host-addresses.js';
import type { AddressedHost } from '../../network/hosts.js';
import { portAddress } from '../../network/ports.js';
import { parseFrame } from '../../packet/parse.js';
import type { SeenFrame } from '../sniffer.js';

/** Where one packet, with its copies and repeats, was seen. Each port and direction counts once. */
export interface Track {
  /** In order of time. */
  readonly frames: readonly SeenFrame[];
  /** Where it entered again and again. */
  readonly circlesAt: readonly SeenFrame[];
}

type Kind = 'request' | 'reply';

/** From the end of a ping's frame; see mininet-scripts/ping.py. */
const [TYPE_AT, TOKEN_AT, INDEX_AT] = [28, 12, 4];
const ECHO_KINDS = new Map<number, Kind>([
  [8, 'request'],
  [0, 'reply'],
  [128, 'request'],
  [129, 'reply'],
]);
const [SOLICITATION, ADVERTISEMENT] = [135n, 136n];
/** A ping is sent four times in a second. */
const MAX_REPEATS = 64;

/** Sorts captured frames into the pings, and the address resolutions, that they belong to. */
export class PingFrames {
  /** Whether any of them kept circling. */
  readonly loops: boolean;
  readonly #byPacket = new Map<string, Map<string, { first: SeenFrame; times: number }>>();

  constructor(seen: readonly SeenFrame[], token: Buffer) {
    let most = 0;
    for (const each of seen.toSorted((a, b) => a.timeUs - b.timeUs)) {
      const packet = packetOf(each.frame, token);
      if (packet === undefined) continue;
      const places =
        this.#byPacket.get(packet) ?? new Map<string, { first: SeenFrame; times: number }>();
      const where = `${portAddress(each.port)} ${String(each.isInbound)}`;
      const place = places.get(where) ?? { first: each, times: 0 };
      most = Math.max(most, ++place.times);
      this.#byPacket.set(packet, places.set(where, place));
    }
    this.loops = most > MAX_REPEATS;
  }

  echo(kind: Kind, index: number): Track | undefined {
    return this.#track(`echo ${kind} ${index}`);
  }

  /** ARP or neighbour discovery, by which `asker` looks for `address`. */
  resolution(kind: Kind, asker: AddressedHost, address: string): Track | undefined {
    return this.#track(resolutionKey(kind, parseMac(asker.mac), parseIp(address)));
  }

  #track(packet: string): Track | undefined {
    const places = [...(this.#byPacket.get(packet)?.values() ?? [])];
    if (places.length === 0) return undefined;
    const circling = places.filter(({ first, times }) => first.isInbound && times > MAX_REPEATS);
    return {
      frames: places.map(({ first }) => first),
      circlesAt: circling.map(({ first }) => first),
    };
  }
}

function packetOf(frame: Buffer, token: Buffer): string | undefined {
  const headers = parseFrame(frame);
  const { arp_op: operation, icmp_type: icmpType, nd_target: target } = headers;
  if (operation === 1n) return resolutionKey('request', headers.arp_sha, headers.arp_tpa);
  if (operation === 2n) return resolutionKey('reply', headers.arp_tha, headers.arp_spa);
  if (icmpType === SOLICITATION) return resolutionKey('request', headers.eth_src, target);
  if (icmpType === ADVERTISEMENT) return resolutionKey('reply', headers.eth_dst, target);
  if (frame.length < TYPE_AT || !frame.subarray(-TOKEN_AT, -INDEX_AT).equals(token))
    return undefined;
  // An ICMP error ends as the ping that it quotes does. Under MPLS there is no type to tell by.
  const kind = ECHO_KINDS.get(Number(icmpType ?? frame.at(-TYPE_AT)));
  return kind && `echo ${kind} ${frame.readUInt32BE(frame.length - INDEX_AT)}`;
}

function resolutionKey(kind: Kind, asker = 0n, address = 0n): string {
  return `${kind} ${asker} ${address}`;
}
