import { Cabling } from '../network/cabling.js';
import { formatDpid } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import { formatAddress } from '../proxy/sockets.js';
import type { StatusDocument, SwitchDocument } from '../report/documents/service.js';
import { VERSION } from '../report/version.js';
import type { View } from './view.js';

export function switchDocuments({ watch, declared }: View): SwitchDocument[] {
  const network = watch?.proxy.snapshot('accepted') ?? declared;
  const statuses = new Map(watch?.proxy.status().switches.map((each) => [each.name, each]));
  const cabling = new Cabling(network);
  return Array.from(network.switches.values(), ({ name, dpid, unread = false, rules, ports }) => {
    const status = statuses.get(name);
    return {
      name,
      dpid: dpid === undefined ? undefined : formatDpid(dpid),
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

export function statusDocument(view: View): StatusDocument {
  const { watch, declared, startedAt } = view;
  const status = watch?.proxy.status();
  return {
    version: VERSION,
    network: declared.name,
    startedAt: startedAt.toISOString(),
    enforcing: watch?.options.enforce ?? false,
    assessment: watch?.assessment,
    database: databaseStatus(view),
    proxy: watch &&
      status && {
        listen: formatAddress(watch.proxy.address),
        controller: formatAddress(watch.options.controller),
        switches: status.switches.length,
        connected: status.switches.filter(({ version }) => version).length,
        unaudited: status.unaudited.map(({ dpid, version }) => ({
          dpid: formatDpid(dpid),
          version,
        })),
        controllerError: status.controllerError,
        hints: [...status.hints],
      },
    replica: watch?.replica?.status,
  };
}

export function databaseStatus({ watch, store, records }: View): StatusDocument['database'] {
  const status = watch?.proxy.status();
  return {
    description: store.description,
    unstored: records.backlog + (status?.unstoredChanges ?? 0),
    error: status?.databaseError ?? records.error,
  };
}
