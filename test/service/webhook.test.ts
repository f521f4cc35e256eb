import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from '@jest/globals';
import { Metrics } from '../../src/service/metrics.js';
import { Webhook } from '../../src/service/webhook.js';

test('an attempt that gets no answer is made again, even after a garbage collection', async () => {
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc') as () => void;
  let attempts = 0;
  const server = createServer((_, reply) => {
    if (++attempts === 1) collectGarbage();
    else reply.writeHead(204).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const url = new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
    const errors: string[] = [];
    const note = (message: string) => void errors.push(message);
    const log = { info: note, warn: note, error: note };
    await new Webhook(url, { log, metrics: new Metrics() }).post({});
    expect([attempts, errors]).toEqual([2, []]);
  } finally {
    server.close().closeAllConnections();
  }
});
