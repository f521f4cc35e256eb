import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, test } from '@jest/globals';
import { fetchTopology } from '../../src/connect/capture/controller-topology.js';

test('a password in the address may hold a bare percent sign', async () => {
  let login: string | undefined;
  const server = createServer(({ headers }, reply) => {
    login = headers.authorization;
    reply.writeHead(401).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const address = `http://onos:a%40b100%@127.0.0.1:${(server.address() as AddressInfo).port}`;
    await expect(fetchTopology(address)).rejects.toThrow('refused the login');
    expect(login).toBe(`Basic ${btoa('onos:a@b100%')}`);
  } finally {
    server.close();
  }
});
