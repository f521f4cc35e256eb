import { formatMac } from '../../formats/flow-text/addresses.js';
import { nextHopOf } from '../../formats/host-addresses.js';
import { type AddressedHost, addressOf, familyOf, withoutPrefix } from '../../network/hosts.js';
import { portAddress } from '../../network/ports.js';
import { parseFrame } from '../../packet/parse.js';
import type { PingFailure } from '../../report/documents/testbed.js';
import type { SeenFrame } from '../sniffer.js';
import type { PingFrames, Track } from './ping-frames.js';
import type { LinkAt, StopFinder } from './stop-finder.js';

interface FailedPing {
  readonly from: AddressedHost;
  readonly to: AddressedHost;
  readonly address: string;
  /** Among the pings that the frames are of. */
  readonly index: number;
  /** Why the sender's kernel would not send it. */
  readonly refusal?: string;
}

interface Evidence {
  readonly frames: PingFrames;
  readonly stops: StopFinder;
  readonly hosts: readonly AddressedHost[];
  readonly linkAt: LinkAt;
}

const RESOLUTION = {
  4: ['ARP request', 'ARP reply'],
  6: ['neighbour solicitation', 'neighbour advertisement'],
} as const;
const GROUP_BIT = 1n << 40n;

/**
 * A ping takes up to six packets: each end resolves its next hop, then sends. This finds the last
 * that was sent, and where it stopped.
 */
export function explainFailure(ping: FailedPing, evidence: Evidence): PingFailure {
  const { from, to, address, index, refusal } = ping;
  const { frames, stops, linkAt } = evidence;
  const atSender = (reason: string): PingFailure => ({
    packet: 'echo request',
    host: from.name,
    reason,
  });
  if (refusal) return atSender(`it cannot send to ${address} (${refusal})`);
  const cut = [from, to].find(({ port }) => linkAt(port).state === 'down');
  if (cut) {
    const reason = `the link of ${cut.name}, at ${portAddress(cut.port)}, is down`;
    return cut === from
      ? atSender(reason)
      : { packet: 'echo request', switch: cut.port.switch, reason };
  }

  const follow = (
    packet: PingFailure['packet'],
    track: Track,
    target: AddressedHost,
  ): PingFailure => {
    const delivered = deliveryOf(track, target);
    const request = packet === 'echo reply' ? frames.echo('request', index) : undefined;
    if (!delivered) return { packet, ...stops.find(track, target, request) };
    return { packet, host: target.name, reason: whyIgnored(delivered, target, packet, linkAt) };
  };
  const resolving = (asker: AddressedHost, peer: AddressedHost): PingFailure | undefined => {
    const family = familyOf(address);
    const nextHop = nextHopOf(asker, addressOf(peer, family) ?? '');
    if (nextHop === undefined) return undefined;
    const [asking, answering] = RESOLUTION[family];
    const answer = frames.resolution('reply', asker, nextHop);
    if (answer) return follow(answering, answer, asker);
    const question = frames.resolution('request', asker, nextHop);
    const owner = [peer, ...evidence.hosts].find(({ ips }) =>
      ips.map(withoutPrefix).includes(nextHop),
    );
    if (question && owner) return follow(asking, question, owner);
    const reason = `nothing answered for its gateway ${nextHop}, which no host has`;
    return question && { packet: asking, ...stops.find(question, asker), reason };
  };

  const reply = frames.echo('reply', index);
  if (reply) return follow('echo reply', reply, from);
  const request = frames.echo('request', index);
  if (!request) return resolving(from, to) ?? atSender(silenceOf(from, linkAt));
  if (!deliveryOf(request, to)) return follow('echo request', request, to);
  const source = addressOf(from, familyOf(address)) ?? '';
  if (nextHopOf(to, source) === undefined)
    return { packet: 'echo reply', host: to.name, reason: `it has no route to ${source}` };
  return resolving(to, from) ?? follow('echo request', request, to);
}

function deliveryOf({ frames }: Track, { port }: AddressedHost): SeenFrame | undefined {
  return frames.find((each) => !each.isInbound && portAddress(each.port) === portAddress(port));
}

function silenceOf({ port }: AddressedHost, linkAt: LinkAt): string {
  const { lossPercent } = linkAt(port);
  return lossPercent > 0 ? `its link loses ${lossPercent}%` : 'nothing left it';
}

function whyIgnored(
  { frame }: SeenFrame,
  host: AddressedHost,
  packet: PingFailure['packet'],
  linkAt: LinkAt,
): string {
  const { vlan_tci: tci = 0n, eth_dst: mac = 0n } = parseFrame(frame);
  const vlan = Number(tci & 0xfffn) || undefined;
  if (vlan !== host.vlan) {
    const [has, wants] = [vlan, host.vlan].map((id) => (id ? `in VLAN ${id}` : 'untagged'));
    return `it arrived ${has ?? ''}, and ${host.name} is ${wants ?? ''}`;
  }
  if (!(mac & GROUP_BIT) && formatMac(mac) !== host.mac)
    return `it was addressed to ${formatMac(mac)}, and ${host.name} is ${host.mac}`;
  if (linkAt(host.port).lossPercent > 0) return silenceOf(host, linkAt);
  return /request|solicitation/.test(packet)
    ? 'it arrived, and the host did not answer'
    : 'it arrived, but too late or in a form that the host does not take';
}
