import { scanLive } from '../../audit/live/scan.js';
import type { Network } from '../../network/network.js';
import { freshSeed } from '../../network/random.js';
import type { SideClient } from '../../proxy/relay/client-10.js';
import { auditDocument } from '../../report/audit.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import type { ScanOrder } from './messages.js';

export async function scanThroughProxy(
  network: Network,
  clients: ReadonlyMap<string, SideClient>,
  order: ScanOrder,
  signal: AbortSignal,
): Promise<AuditDocument> {
  const switches = new Map(
    Array.from(clients, ([name, client]) => [name, { client, concealed: true }]),
  );
  return auditDocument(await scanLive(network, switches, { ...order, seed: freshSeed(), signal }));
}
