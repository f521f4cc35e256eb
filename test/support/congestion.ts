import { setTimeout as sleep } from 'node:timers/promises';
import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import { type Network, switchOf } from '../../src/network/network.js';
import type { PortRef } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import type { Shadow } from '../../src/shadow/shadow.js';

const RATE_PER_LINK = 1500;
const FLOWS_PER_LINK = 8;
/** Fewer frames than this say too little about a loss of one in a hundred. */
const MIN_SAMPLE = 400;
const GAIN = 0.05;

/**
 * Loads some links with background traffic until their queues drop about `lossRate` of all frames.
 * What a queue drops depends on how busy the machine is, so call `steer` between scans.
 */
export async function congest(
  shadow: Shadow,
  network: Network,
  { random, links = 2, lossRate = 0.01 }: { random: Random; links?: number; lossRate?: number },
) {
  const loaded = random
    .shuffled(network.links.flat())
    .map((port) => ({ port, packets: packetsOver(network, port, random) }))
    .filter(({ packets }) => packets.length === FLOWS_PER_LINK)
    .slice(0, links);
  const bottlenecks = loaded.map(({ port }) => ({ port, ratePerSecond: 1.5 * RATE_PER_LINK }));
  await shadow.setBottlenecks(bottlenecks);
  await shadow.startTraffic({
    packets: random.shuffled(loaded.flatMap(({ packets }) => packets)),
    ratePerSecond: loaded.length * RATE_PER_LINK,
    durationMs: 3_600_000,
  });

  const total = { offered: 0, dropped: 0 };
  const steer = async () => {
    const counts = await shadow.readBottlenecks();
    if (counts.some(({ sent }) => sent < MIN_SAMPLE)) return;
    counts.forEach(({ sent, dropped }, index) => {
      total.offered += sent + dropped;
      total.dropped += dropped;
      const excess = dropped / (sent + dropped) / lossRate - 1;
      bottlenecks[index].ratePerSecond *= 1 + GAIN * Math.min(excess, 8);
    });
    await shadow.setBottlenecks(bottlenecks);
  };
  for (let step = 0; step < 6; step++) await sleep(300).then(steer);
  total.offered = total.dropped = 0;
  return {
    ports: loaded.map(({ port }) => port),
    steer,
    /** By the kernel's count, from the end of the warm-up to the latest `steer`. */
    measuredLoss: () => total.dropped / total.offered,
  };
}

/** Packets from an edge port of the same switch that leave by `port`, and take few hops. */
function packetsOver(network: Network, port: PortRef, random: Random): Arrival[] {
  const predictor = new Predictor(network);
  const edge = new Cabling(network).edgePorts(port.switch).at(0);
  const { rules } = switchOf(network, port.switch);
  const found: { packet: Arrival; hops: number }[] = [];
  for (let attempt = 0; edge && rules.size > 0 && attempt < 200; attempt++) {
    const headers = drawHeaders(rules.match(random.below(rules.size)), random);
    const packet = { ...makePacket(headers), switch: edge.switch, inPort: edge.port };
    const { outcomes, loops } = predictor.predict(packet);
    const { hops } = outcomes[0];
    const crosses = hops[0].step.outputs.some((output) => output.port === port.port);
    if (crosses && !loops) found.push({ packet, hops: hops.length });
  }
  found.sort((a, b) => a.hops - b.hops);
  return found.slice(0, FLOWS_PER_LINK).map(({ packet }) => packet);
}
