import type { Predictor } from '../hsa/predictor.js';
import type { Cabling } from '../network/cabling.js';
import { ETH_TYPE, type Headers } from '../network/fields.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Random } from '../network/random.js';
import type { Arrival } from '../network/trajectory.js';
import { buildFrame } from '../packet/build.js';
import { drawHeaders } from '../packet/draw.js';
import { frameLabel } from '../packet/label.js';
import { makePacket } from '../packet/packet.js';
import { parseFrame } from '../packet/parse.js';
import type { ProbeClass } from './plan.js';
import type { Probe } from './probe.js';

/** A frame of ordinary traffic, and the interface that its capture file names. */
export interface RecordedFrame {
  readonly frame: Buffer;
  readonly port?: string;
}

const PACKETS_PER_FLOW = 24;
const MAX_FLOWS = 512;

/** Flows of many packets, where a probe is a flow of one, from the edge ports along planned ways. */
export function generateTraffic(
  classes: readonly ProbeClass[],
  cabling: Cabling,
  random: Random,
): Arrival[] {
  const fromEdge = random
    .shuffled(classes.filter(({ from }) => !cabling.peer(from)))
    .slice(0, MAX_FLOWS);
  return fromEdge.flatMap(({ from, match }) => {
    const headers = drawHeaders(match, random);
    return Array.from({ length: PACKETS_PER_FLOW }, () => ({
      switch: from.switch,
      inPort: from.port,
      ...makePacket(headers, random.bytes(32 + random.below(256))),
    }));
  });
}

/**
 * Gives each frame an edge port to enter by: the one that its interface is named after, else the
 * one by which an answer would leave, else one drawn for its sender.
 */
export function placeTraffic(
  frames: readonly RecordedFrame[],
  predictor: Predictor,
  cabling: Cabling,
  random: Random,
): Arrival[] {
  const edges = new Map(cabling.edgePorts().map((port) => [portAddress(port), port]));
  if (edges.size === 0) return [];
  const homes = new Map<string, PortRef>();
  const homeOf = (headers: Headers): PortRef => {
    const sender = String(headers.nw_src ?? headers.ipv6_src ?? headers.eth_src);
    let home = homes.get(sender);
    if (!home) {
      const anywhere = random.pick([...edges.values()]);
      const answer = {
        switch: anywhere.switch,
        inPort: anywhere.port,
        frame: buildFrame(reversed(headers)),
      };
      const exits = predictor.predict(answer).outcomes[0]?.exits ?? [];
      home = exits.map(({ port }) => edges.get(portAddress(port))).find(Boolean) ?? anywhere;
      homes.set(sender, home);
    }
    return home;
  };
  return frames.map(({ frame, port: named }) => {
    const port = edges.get(named ?? '') ?? homeOf(parseFrame(frame));
    return { switch: port.switch, inPort: port.port, frame };
  });
}

export interface SortedTraffic {
  readonly probes: Probe[];
  readonly collisions: number;
  readonly looping: number;
  readonly stateful: number;
}

/** Sets aside the frames whose trajectories could not be joined or predicted. */
export function sortTraffic(
  traffic: readonly Arrival[],
  predictor: Predictor,
  labelKey: Buffer,
  isStateful: boolean,
): SortedTraffic {
  const labels = new Set<string>();
  const flows = new Map<string, Arrival[]>();
  const sorted = { probes: [] as Probe[], collisions: 0, looping: 0, stateful: 0 };
  for (const arrival of traffic) {
    const label = frameLabel(labelKey, arrival.frame);
    const [source, destination] = endsOf(parseFrame(arrival.frame));
    const key = `${source}>${destination}`;
    const prediction = predictor.predict(arrival);
    if (labels.has(label)) sorted.collisions++;
    else if (prediction.loops) sorted.looping++;
    // Connection tracking is predicted for a connection's first packet alone.
    else if (isStateful && (flows.has(key) || flows.has(`${destination}>${source}`)))
      sorted.stateful++;
    else {
      const flow = flows.get(key) ?? [];
      flows.set(key, flow);
      flow.push(arrival);
      labels.add(label);
      sorted.probes.push({ arrival, prediction, pinned: [], flow });
    }
  }
  return sorted;
}

const MAX_PORTS_FROM_TRAFFIC = 16;

/** The commonest service ports in the traffic: of a packet's two ports, the lower. */
export function servicePortsOf(frames: readonly RecordedFrame[]): number[] {
  const counts = new Map<number, number>();
  for (const { frame } of frames) {
    const { tp_src, tp_dst } = parseFrame(frame);
    const port = Math.min(Number(tp_src ?? 0), Number(tp_dst ?? 0));
    if (port > 0) counts.set(port, (counts.get(port) ?? 0) + 1);
  }
  return [...counts]
    .sort((a, b) => b[1] - a[1])
    .slice(0, MAX_PORTS_FROM_TRAFFIC)
    .map(([port]) => port);
}

function endsOf(headers: Headers): [string, string] {
  const { nw_src, nw_dst, ipv6_src, ipv6_dst, eth_src, eth_dst, nw_proto, tp_src, tp_dst } =
    headers;
  return [
    [nw_src ?? ipv6_src ?? eth_src, nw_proto, tp_src].join(),
    [nw_dst ?? ipv6_dst ?? eth_dst, nw_proto, tp_dst].join(),
  ];
}

function reversed(headers: Headers): Headers {
  const { eth_type, eth_src, eth_dst, nw_src, nw_dst, ipv6_src, ipv6_dst, tp_src, tp_dst } =
    headers;
  const addresses =
    eth_type === ETH_TYPE.ipv4
      ? { nw_src: nw_dst, nw_dst: nw_src }
      : { ipv6_src: ipv6_dst, ipv6_dst: ipv6_src };
  return {
    ...headers,
    ...addresses,
    eth_src: eth_dst,
    eth_dst: eth_src,
    tp_src: tp_dst,
    tp_dst: tp_src,
  };
}
