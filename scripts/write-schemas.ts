import { writeFileSync } from 'node:fs';
import { jsonSchemas } from './json-schemas.js';

for (const { url, text } of jsonSchemas()) writeFileSync(url, text);
