import { InputError, messageOf } from '../../network/errors.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import { FarChannels } from './far-channels.js';
import type { FromJob, ToJob } from './messages.js';
import { type PackedSwitch, unpackNetwork } from './packed-network.js';

// The process behind `Job`. It does one piece of work, and does not outlive the service.
const stop = new AbortController();
const switches: PackedSwitch[] = [];
const channels = new FarChannels((message) => process.send?.(message));

process.on('SIGTERM', () => stop.abort());
process.on('disconnect', () => process.exit());
process.on('message', (message: ToJob) => {
  if (message.type === 'switch') switches.push(message.packed);
  else if (message.type === 'channel') channels.receive(message);
  else {
    void perform(message).then(
      (report) => finish({ type: 'done', report }),
      (error: unknown) =>
        finish({ type: 'failed', message: messageOf(error), isInput: error instanceof InputError }),
    );
  }
});

async function perform(
  message: Exclude<ToJob, { type: 'switch' | 'channel' }>,
): Promise<AuditDocument | undefined> {
  if (message.type === 'scan') {
    const { scanThroughProxy } = await import('./scan-job.js');
    const network = unpackNetwork(message.network, switches.splice(0));
    return scanThroughProxy(
      network,
      await channels.open(message.versions),
      message.order,
      stop.signal,
    );
  }
  const { readPosted, auditPosted } = await import('./audit-job.js');
  if (message.type === 'audit') return auditPosted(message.posted, stop.signal);
  await readPosted(message.posted);
  return undefined;
}

function finish(message: FromJob): void {
  process.send?.(message, () => process.exit());
}
