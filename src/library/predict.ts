import { parseArrival } from '../formats/packet-text.js';
import { parseFailedPorts } from '../formats/failed-ports.js';
import { pairVersions } from '../formats/version-pair.js';
import { checkNetwork } from '../hsa/check/check.js';
import { diffNetworks } from '../hsa/diff/diff.js';
import { Predictor } from '../hsa/predictor.js';
import { withFailedPorts } from '../network/failures.js';
import type { WorkOptions } from '../network/progress.js';
import { checkDocument } from '../report/check.js';
import { diffDocument } from '../report/diff.js';
import type { CheckDocument } from '../report/documents/check.js';
import type { DiffDocument } from '../report/documents/diff.js';
import type { TraceDocument } from '../report/documents/trace.js';
import { conversationDocument } from '../report/trace-conversation.js';
import { traceDocument } from '../report/trace.js';
import { modelOf, origins } from './handles.js';
import type { NetworkSource } from './network.js';
import { asJson, inStep } from './step.js';

/**
 * A packet, by its fields in `ovs-ofctl` syntax or by its bytes in hex, entering at `SWITCH:PORT`
 * or from a host. Hosts fill in the addresses, and `to` alone makes a ping.
 */
export type PacketOptions =
  | {
      readonly from: string;
      readonly to?: string;
      readonly packet: string;
      readonly frame?: undefined;
    }
  | {
      readonly from: string;
      readonly to: string;
      readonly packet?: string;
      readonly frame?: undefined;
    }
  | { readonly from: string; readonly frame: string; readonly packet?: undefined };

/** Predicts one packet's way, rule by rule; with `conversation`, the reply's and the next too. Nothing is sent. */
export async function trace(
  source: NetworkSource,
  options: PacketOptions & Omit<FailureOptions, 'failures'> & { readonly conversation?: boolean },
): Promise<TraceDocument> {
  const { network: whole } = await modelOf(source, options);
  const network = withFailedPorts(whole, parseFailedPorts(options.fail, whole));
  return inStep('tracing', options, () => {
    const arrival = parseArrival(network, options);
    const predictor = new Predictor(network);
    const report = asJson(
      options.conversation
        ? conversationDocument(predictor, arrival)
        : traceDocument(network, arrival, predictor.explain(arrival)),
    );
    origins.set(report, network);
    return report;
  });
}

/** Ports that are down, as `SWITCH:PORT`. With `failures: 1`, each link and watched port also fails in turn. */
interface FailureOptions extends WorkOptions {
  readonly fail?: readonly string[];
  readonly failures?: 0 | 1;
}

/** Finds loops, black holes, dead rules, overlaps and failed expectations. Nothing is sent. */
export async function check(
  source: NetworkSource,
  options: FailureOptions = {},
): Promise<CheckDocument> {
  const { network, notes } = await modelOf(source, options);
  const settings = { ...options, fail: parseFailedPorts(options.fail, network) };
  return inStep('checking', options, () =>
    asJson(checkDocument(network, checkNetwork(network, notes, settings))),
  );
}

/** Finds the packets that a change sends another way. Nothing is sent. */
export async function diff(
  before: NetworkSource,
  after: NetworkSource,
  options: FailureOptions = {},
): Promise<DiffDocument> {
  const pair = await pairVersions(await modelOf(before, options), await modelOf(after, options));
  const settings = { ...options, fail: parseFailedPorts(options.fail, pair.before) };
  return inStep('comparing', options, () =>
    asJson(diffDocument(pair, diffNetworks(pair.before, pair.after, settings))),
  );
}
