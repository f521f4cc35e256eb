import { readFileSync, readdirSync } from 'node:fs';
import { dataPath } from '../support/shared-data.js';

/** Ryu's sample messages. The one that was cut short on purpose has no JSON. */
export function wireSamples() {
  return ['of10', 'of13'].flatMap((folder) => {
    const path = (...parts: string[]) => dataPath('openflow-wire', folder, ...parts);
    const decoded = new Set(readdirSync(path('json')));
    return readdirSync(path('packets')).map((name) => ({
      name: `${folder}/${name}`,
      bytes: readFileSync(path('packets', name)),
      json: decoded.has(`${name}.json`) ? readFileSync(path('json', `${name}.json`), 'utf8') : '',
    }));
  });
}
