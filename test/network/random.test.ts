import { createCipheriv, createHash } from 'node:crypto';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Random } from '../../src/network/random.js';

test('a seed gives its key stream in blocks of 4096 bytes, however far it is made ahead', () => {
  const count = fc.oneof(fc.nat(8), fc.nat(5000), fc.nat(100_000));
  const property = fc.property(fc.array(count, { maxLength: 80, size: 'max' }), (counts) => {
    const random = new Random(7);
    const key = createHash('sha256').update('7').digest();
    const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
    let block = Buffer.alloc(0);
    for (const each of counts) {
      if (each > block.length) block = stream.update(Buffer.alloc(Math.max(each, 4096)));
      expect(random.bytes(each).equals(block.subarray(0, each))).toBe(true);
      block = block.subarray(each);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
