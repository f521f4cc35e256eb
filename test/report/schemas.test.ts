import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { jsonSchemas } from '../../scripts/json-schemas.js';

test('the published JSON Schemas are those of the code; if not, run "make schemas"', () => {
  for (const { url, text } of jsonSchemas()) expect(readFileSync(url, 'utf8')).toBe(text);
});
