import type { Duplex } from 'node:stream';
import { present } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import type { Rule } from '../../network/rule.js';
import { tokensOf } from '../../probing/token.js';
import type { Proxy } from '../../proxy/proxy.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import { Job } from './job.js';
import type { ScanOrder } from './messages.js';
import { packSwitches } from './packed-network.js';

interface ScanSubject {
  readonly network: Network;
  /** By switch, the rules that the response has added to the controller's. */
  readonly ownRules: ReadonlyMap<string, readonly Rule[]>;
}

/** A switch that delays packets may still hand a probe to the controller after the scan. */
const STRAGGLERS_MS = 10_000;
/** Only the most recent probes can still be under way. */
const MAX_TOKENS = 200_000;

/** Runs a scan in a job, and carries its side channels. */
export async function scanInJob(
  proxy: Proxy,
  { network, ownRules }: ScanSubject,
  order: ScanOrder,
  signal: AbortSignal,
): Promise<AuditDocument> {
  const streams = new Map<string, Duplex>();
  let [tokens, older] = [new Set<string>(), new Set<string>()];
  const job = new Job(signal, (message) => {
    if (message.type === 'channel') streams.get(message.switch)?.write(message.bytes);
    if (message.type !== 'tokens') return;
    if (tokens.size > MAX_TOKENS) [tokens, older] = [new Set(), tokens];
    for (const token of message.tokens) tokens.add(token);
  });
  const release = proxy.claimProbes((_, { frame }) =>
    tokensOf(frame).some((token) => tokens.has(token) || older.has(token)),
  );
  try {
    for (const packed of packSwitches(network, (name) => ownRules.get(name) ?? []))
      await job.send({ type: 'switch', packed });
    const versions = new Map<string, number>();
    for (const { name, version: isConnected, unread, unreadableRules } of proxy.status().switches) {
      // What such a switch should do is not wholly known, so it could be accused of obeying.
      if (!isConnected || unread || unreadableRules > 0) continue;
      if (network.switches.get(name)?.unread ?? !network.switches.has(name)) continue;
      const { stream, version } = proxy.sideStream(name);
      const pass = (bytes?: Buffer): void =>
        void job.send({ type: 'channel', switch: name, bytes });
      streams.set(
        name,
        stream
          .on('data', pass)
          .on('error', () => undefined)
          .on('close', pass),
      );
      versions.set(name, version);
    }
    const { name, links, expectations } = network;
    await job.send({ type: 'scan', network: { name, links, expectations }, versions, order });
    return present(await job.result, 'a report');
  } finally {
    for (const stream of streams.values()) stream.destroy();
    setTimeout(release, STRAGGLERS_MS).unref();
  }
}
