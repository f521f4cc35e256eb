import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';

/** What release 0.1.0 wrote when `record.ts` ran it. Never edit these to make a test pass. */
export const FIXTURES = fileURLToPath(new URL('fixtures/0.1.0', import.meta.url));

/** The service's options, beside its controller, both when it wrote and when it reads. */
export const SERVE_ARGS = [
  'network.yaml',
  '--policies=policies.xml',
  '--no-replica',
  '--retention=forever',
];

export const IMPLANT = '--implant=s1:drop,in_port=1';

export function unpacked(name: string) {
  return gunzipSync(readFileSync(`${FIXTURES}/${name}.gz`));
}
