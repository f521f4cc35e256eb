import { parseArrival } from '../../formats/packet-text.js';
import { Predictor } from '../../hsa/predictor.js';
import type { Network } from '../../network/network.js';
import { traceDocument } from '../../report/trace.js';

export type TracedPacket = Parameters<typeof parseArrival>[1];

/** As text, since the trace of a flood is large, and the service only passes it on. */
export function traceAsJson(network: Network, packet: TracedPacket): string {
  const arrival = parseArrival(network, packet);
  return JSON.stringify(traceDocument(network, arrival, new Predictor(network).explain(arrival)));
}
