import { readdirSync } from 'node:fs';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { InputError } from '../../../src/network/errors.js';
import { type Network, countRules } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import { dataPath } from '../data-path.js';
import { type Feature, pipelineNetwork, randomPipeline } from '../random-pipeline.js';

export interface Subject {
  readonly name: string;
  readonly source: 'dump' | 'campus' | 'random';
  readonly network: Network;
}

/** Each real dump that loads and holds a rule. */
export async function dumpSubjects() {
  const files = readdirSync(dataPath('flows'), { recursive: true, encoding: 'utf8' });
  const subjects: Subject[] = [];
  for (const name of files.filter((file) => file.endsWith('.flows')).sort()) {
    const loaded = await loadNetwork(dataPath('flows', name)).catch((error: unknown) => {
      if (!(error instanceof InputError)) throw error;
    });
    if (loaded && countRules(loaded.network) > 0)
      subjects.push({ name, source: 'dump', network: loaded.network });
  }
  return subjects;
}

export async function campusSubject(): Promise<Subject> {
  const { network } = await loadNetwork('examples/campus/network.yaml');
  return { name: 'campus', source: 'campus', network };
}

export function randomSubject(seed: string, features?: readonly Feature[]): Subject {
  const network = pipelineNetwork(randomPipeline(new Random(`mutations/${seed}`), features));
  return { name: `random ${seed}`, source: 'random', network };
}
