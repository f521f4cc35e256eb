import { expect, test } from '@jest/globals';
import { formatAddress } from '../../src/proxy/sockets.js';

test.each([
  ['127.0.0.1', '127.0.0.1:6653'],
  ['::1', '[::1]:6653'],
])('%s is printed as an option takes it', (host, text) => {
  expect(formatAddress({ host, port: 6653 })).toBe(text);
});
