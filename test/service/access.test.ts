import { expect, test } from '@jest/globals';
import { checkAccess } from '../../src/service/http/access.js';
import type { HttpError } from '../../src/service/http-error.js';
import { chooseToken } from '../../src/service/token.js';

const host = 'localhost:8080';
const authorization = 'Bearer secret';

test.each([
  ['127.0.0.1', 'GET', { host }, 200],
  ['::1', 'GET', { host: '[::1]:8080' }, 200],
  ['127.0.0.1', 'GET', { host, origin: `http://${host}`, 'sec-fetch-site': 'same-origin' }, 200],
  ['127.0.0.1', 'POST', { host }, 401],
  ['127.0.0.1', 'POST', { host, authorization }, 200],
  ['127.0.0.1', 'GET', { host, authorization: 'Bearer secre' }, 401],
  ['127.0.0.1', 'GET', { host: 'rebound.example:8080' }, 403],
  ['127.0.0.1', 'GET', { host: '127.0.0.1.rebound.example' }, 403],
  ['127.0.0.1', 'GET', { host: 'front.example', authorization }, 200],
  ['127.0.0.1', 'GET', { host, origin: 'http://localhost:3000' }, 403],
  ['127.0.0.1', 'GET', { host, 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }, 403],
  ['0.0.0.0', 'GET', { host }, 401],
  ['0.0.0.0', 'GET', { host, authorization }, 200],
])('bound to %s, a %s with %j gets %d', (bound, method, headers, expected) => {
  let status = 200;
  try {
    checkAccess({ address: { host: bound, port: 8080 }, token: 'secret' }, method, headers);
  } catch (error) {
    status = (error as HttpError).statusCode;
  }
  expect(status).toBe(expected);
});

test('with no token, nothing can be changed', () => {
  const policy = { address: { host: '127.0.0.1', port: 8080 } };
  expect(() => checkAccess(policy, 'POST', { host, authorization })).toThrow('has no token');
});

test('an address that is not loopback is refused without a token', async () => {
  delete process.env.WEDGETAIL_TOKEN;
  const choosing = chooseToken({ http: { host: '0.0.0.0', port: 8080 }, log: console });
  await expect(choosing).rejects.toThrow('needs a token');
});
