// With a controller listening:
//   NODE_OPTIONS=--experimental-vm-modules npx jest network.test.js
import { env } from 'node:process';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { MininetContainer, matchers } from 'wedgetail/testing';

expect.extend(matchers);

let testbed;
beforeAll(async () => {
  testbed = await new MininetContainer(env.NETWORK ?? 'line.yaml')
    .withController({ port: Number(env.CONTROLLER_PORT ?? 6653) })
    .withRuntime(env.RUNTIME ?? 'docker')
    .start();
}, 300_000);
afterAll(() => testbed?.stop(), 60_000);

test('hosts reach each other, until a cable is pulled', async () => {
  expect(await testbed.ping({ timeoutMs: 30_000 })).toBeAnswered();
  expect(await testbed.exec('h1', ['ping', '-c', '1', '192.0.2.2'])).toMatchObject({ exitCode: 0 });

  await testbed.link('h2', 'down');
  expect(await testbed.ping({ from: 'h1', to: 'h2', timeoutMs: 100 })).not.toBeAnswered();
}, 60_000);
