import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cabling } from '../network/cabling.js';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { RuleSelection } from '../proxy/intent/snapshots.js';
import { formatAddress } from '../proxy/sockets.js';
import type { StatusDocument, SwitchDocument } from '../report/documents/service.js';
import type { Books } from './books.js';
import type { Core } from './core.js';
import { Refusal } from './refusal.js';
import type { Watch } from './watch.js';

/** The service, as its API sees it. */
export interface View extends Core, Books {
  readonly watch?: Watch;
  readonly declared: Network;
  readonly startedAt: Date;
}

const FLUSH_MS = 10_000;

export const { version: VERSION } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
};

export function watchOf({ watch }: View): Watch {
  if (watch) return watch;
  throw new Refusal(409, 'This needs a network to watch. Start with --listen and --controller.');
}

/** The intent, now or at a past moment. Without a controller, it is the network file. */
export async function networkOf(
  view: View,
  at?: string,
  rules: RuleSelection = 'accepted',
): Promise<Network> {
  if (at === undefined) return view.watch?.proxy.snapshot(rules).network ?? view.declared;
  const { proxy } = watchOf(view);
  const { databaseError } = proxy.status();
  const stored = Promise.race([
    proxy.flush().then(() => true),
    sleep(FLUSH_MS, false, { ref: false }),
  ]);
  if (databaseError === undefined && (await stored)) return proxy.intentAt(new Date(at), rules);
  throw new UnavailableError(
    'The database lacks the latest changes.',
    databaseError ?? 'Try again.',
  );
}

export function switchDocuments({ watch, declared }: View): SwitchDocument[] {
  const network = watch?.proxy.snapshot('accepted').network ?? declared;
  const statuses = new Map(watch?.proxy.status().switches.map((each) => [each.name, each]));
  const cabling = new Cabling(network);
  return Array.from(network.switches.values(), ({ name, dpid, unread = false, rules, ports }) => {
    const status = statuses.get(name);
    return {
      name,
      dpid: dpid === undefined ? undefined : hexOf(dpid),
      connected: status?.version !== undefined,
      version: status?.version,
      unread,
      isolated: watch?.responder.isIsolated(name) ?? false,
      rules: rules.size,
      differences: status?.differences ?? 0,
      packetInsPerSecond: status?.packetInsPerSecond ?? 0,
      packetInThreshold: status?.packetInThreshold,
      ports: Array.from(ports.values(), ({ number, name: portName, down = false }) => {
        const peer = cabling.peer({ switch: name, port: number });
        const shownDown = status?.portsShownDown.includes(number) ?? false;
        return { number, name: portName, down, shownDown, peer: peer && portAddress(peer) };
      }),
    };
  });
}

export function statusDocument({
  watch,
  declared,
  startedAt,
  store,
  records,
}: View): StatusDocument {
  const status = watch?.proxy.status();
  return {
    version: VERSION,
    network: declared.name,
    startedAt: startedAt.toISOString(),
    enforcing: watch?.options.enforce ?? false,
    database: {
      description: store.description,
      unstored: records.backlog + (status?.unstoredChanges ?? 0),
      error: status?.databaseError ?? records.error,
    },
    proxy: watch &&
      status && {
        listen: formatAddress(watch.proxy.address),
        controller: formatAddress(watch.options.controller),
        switches: status.switches.length,
        connected: status.switches.filter(({ version }) => version).length,
        unaudited: status.unaudited.map(({ dpid, version }) => ({ dpid: hexOf(dpid), version })),
      },
    replica: watch?.replica?.status,
  };
}

function hexOf(dpid: bigint): string {
  return dpid.toString(16).padStart(16, '0');
}
