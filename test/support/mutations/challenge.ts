import { withOpenMeters } from '../../../src/audit/meters.js';
import { compareTables } from '../../../src/detection/compare-tables.js';
import { Predictor } from '../../../src/hsa/predictor.js';
import { Cabling } from '../../../src/network/cabling.js';
import { fieldOf } from '../../../src/network/fields.js';
import { type Match, makeMatch } from '../../../src/network/match.js';
import { type Network, switchOf } from '../../../src/network/network.js';
import { PORT, type PortRef, portAddress } from '../../../src/network/ports.js';
import type { Random } from '../../../src/network/random.js';
import type { Arrival } from '../../../src/network/trajectory.js';
import { buildFrame } from '../../../src/packet/build.js';
import { drawHeaders } from '../../../src/packet/draw.js';
import { makePacket } from '../../../src/packet/packet.js';
import { parseFrame } from '../../../src/packet/parse.js';
import { planProbes } from '../../../src/probing/planner.js';
import type { KeptShadows } from './shadows.js';

const PACKETS = 120;
const MARK_BYTES = 8;
const TCP = { syn: 0x02n, synAck: 0x12n };
const PAIRS = [
  ['eth_src', 'eth_dst'],
  ['nw_src', 'nw_dst'],
  ['ipv6_src', 'ipv6_dst'],
  ['tp_src', 'tp_dst'],
] as const;

const plans = new WeakMap<Network, readonly { from: PortRef; match: Match }[]>();

/**
 * Sends the same packets, and then replies to them, through real Open vSwitch with each of two
 * tables. It gives the packets that fared differently: no prediction decides that.
 */
export async function challenge(
  original: Network,
  mutant: Network,
  shadows: KeptShadows,
  random: Random,
) {
  const predictors = [original, mutant].map((network) => new Predictor(network));
  // Where the switch may choose, as between equal priorities, two runs need not agree.
  const isDecided = (packet: Arrival) =>
    predictors.every((each) => {
      const { outcomes, loops } = each.predict(packet);
      return outcomes.length === 1 && !loops;
    });
  const packets = drawPackets(original, mutant, random).filter(isDecided);

  let replies: Arrival[] | undefined;
  const run = async (network: Network) => {
    const shadow = await shadows.start(withOpenMeters(network), { seed: 1 });
    try {
      const fates = new Map<string, string[]>();
      const send = async (batch: readonly Arrival[]) => {
        const { departures, packetIns } = await shadow.exchange(batch, {
          taps: 'edge',
          lingerMs: 0,
        });
        const punted = packetIns.map((each) => ({
          ...each,
          port: { ...each, port: PORT.CONTROLLER },
        }));
        for (const { port, frame, metadata = {} } of [...departures, ...punted]) {
          const fate = `${portAddress(port)} ${frame.toString('hex')} ${String(metadata.tun_id)}`;
          fates.set(markOf(frame), [...(fates.get(markOf(frame)) ?? []), fate].sort());
        }
        return departures;
      };
      const departures = await send(packets);
      replies ??= departures
        .slice(0, PACKETS)
        .flatMap((each) => replyTo(each, random))
        .filter(isDecided);
      await send(replies);
      return (packet: Arrival) => fates.get(markOf(packet.frame))?.join() ?? '';
    } finally {
      await shadow.stop();
    }
  };

  const [before, after] = [await run(original), await run(mutant)];
  const sent = [...packets, ...(replies ?? [])];
  let differing = sent.filter((packet) => before(packet) !== after(packet));
  // Learning and address translation depend on the order of arrival, so a difference has to repeat.
  for (const [network, first] of [
    [original, before],
    [mutant, after],
    [original, before],
  ] as const) {
    if (differing.length === 0) break;
    const again = await run(network);
    differing = differing.filter((packet) => again(packet) === first(packet));
  }
  return {
    sent: sent.length,
    differing: differing.map((packet) => ({
      packet,
      before: before(packet),
      after: after(packet),
    })),
  };
}

/** Packets with the headers of the changed rules, and packets that the original's rules lead anywhere. */
function drawPackets(original: Network, mutant: Network, random: Random): Arrival[] {
  const classes =
    plans.get(original) ?? planProbes(original, { random: random.fork('plan') }).classes;
  plans.set(original, classes);
  const aims = compareTables(original, mutant).flatMap(
    ({ kind, switch: name, intended, reported }) =>
      kind === 'rule'
        ? [[original, intended] as const, [mutant, reported] as const].flatMap(([side, row]) =>
            row === undefined ? [] : [switchOf(side, name).rules.match(row)],
          )
        : [],
  );
  const entries = [
    ...new Cabling(original).edgePorts(),
    ...Array.from(original.switches.keys(), (name) => ({ switch: name, port: PORT.LOCAL })),
  ];
  return Array.from({ length: PACKETS }, (_, n) => {
    const base =
      classes.length > 0 && n % 4 > 0
        ? random.pick(classes)
        : { from: random.pick(entries), match: [] };
    const aim = aims.length > 0 && n % 4 < 3 ? random.pick(aims) : [];
    const headers = aim.filter(({ field }) => fieldOf(field).kind === 'header');
    const inPort = n % 2 === 0 ? aim.find(({ field }) => field === 'in_port')?.value : undefined;
    const from =
      entries.find((each) => each.switch === base.from.switch && BigInt(each.port) === inPort) ??
      base.from;
    const match = makeMatch([...(from === base.from ? base.match : []), ...headers]);
    const packet = makePacket(drawHeaders(match, random), random.bytes(32));
    return { ...packet, switch: from.switch, inPort: from.port };
  });
}

function replyTo(
  { port, frame, metadata }: { port: PortRef } & Pick<Arrival, 'frame' | 'metadata'>,
  random: Random,
): Arrival[] {
  const headers = parseFrame(frame);
  if (headers.tp_src === undefined) return [];
  const reply = { ...headers };
  for (const [a, b] of PAIRS) if (a in headers) [reply[a], reply[b]] = [headers[b], headers[a]];
  if (headers.tcp_flags === TCP.syn) reply.tcp_flags = TCP.synAck;
  return [
    {
      switch: port.switch,
      inPort: port.port,
      frame: buildFrame(reply, random.bytes(32)),
      metadata,
    },
  ];
}

function markOf(frame: Buffer) {
  return frame.toString('hex', frame.length - MARK_BYTES);
}
