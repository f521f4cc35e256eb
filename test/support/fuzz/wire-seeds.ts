import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { parseRule } from '../../../src/formats/flow-text/index.js';
import { Random } from '../../../src/network/random.js';
import { encodeMessage } from '../../../src/openflow/codec.js';
import { writerOfRules } from '../../../src/openflow/rule-writer.js';
import { EncodeError } from '../../../src/openflow/wire/errors.js';
import { Writer } from '../../../src/openflow/wire/writer.js';
import { dataPath } from '../data-path.js';
import { randomMod } from '../random-mods.js';
import { RULE_SAMPLES } from '../rule-samples.js';

/** Every action and field in three versions, mods of all kinds, and Ryu's samples if they are at hand. */
export function wireSeeds(): Buffer[] {
  const rules = RULE_SAMPLES.flatMap(([text]) =>
    [4, 5, 6].flatMap((version) => {
      const writer = new Writer(version);
      try {
        writerOfRules([parseRule(text)])(writer, 1, 0);
        return [writer.finish()];
      } catch (error) {
        if (error instanceof EncodeError) return [];
        throw error;
      }
    }),
  );
  const random = new Random('wire seeds');
  const mods = Array.from({ length: 120 }, (_, xid) =>
    encodeMessage({
      ...randomMod(random, xid % 2 ? '1.0' : '1.3', true),
      version: xid % 2 ? 1 : 4,
      xid,
    }),
  );
  const samples = ['of10', 'of13']
    .map((version) => dataPath('openflow-wire', version, 'packets'))
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder).map((name) => readFileSync(`${folder}/${name}`)));
  return [...rules, ...mods, ...samples];
}
