import { fileURLToPath } from 'node:url';
import { type LoadedNetwork, loadNetwork } from '../formats/network-file.js';
import { InputError, formatPlace } from '../network/errors.js';
import type { WorkOptions } from '../network/progress.js';
import type { Network, NetworkSource } from './network.js';
import { inStep } from './step.js';

interface Model extends LoadedNetwork {
  /** The file that it was loaded from. */
  readonly path?: string;
}

/** Callers never hold the model itself, which leaves it free to change. */
const models = new WeakMap<Network, Model>();

/** The network of each traced or sent packet, against which the matchers check names. */
export const origins = new WeakMap<object, Model['network']>();

export function handleOf(model: Model): Network {
  const { network, notes } = model;
  const shown: Pick<Network, 'name' | 'switches' | 'notes'> = {
    name: network.name,
    switches: Object.freeze([...network.switches.keys()]),
    notes: Object.freeze(notes.map(({ place, message }) => `${formatPlace(place)}: ${message}`)),
  };
  const handle = Object.freeze(shown) as Network;
  models.set(handle, model);
  return handle;
}

export async function modelOf(source: NetworkSource, options: WorkOptions): Promise<Model> {
  // Not `instanceof`: a test runner's URL may be of another realm.
  if (typeof source === 'string' || 'href' in source) {
    const path = typeof source === 'string' ? source : fileURLToPath(source.href);
    return { ...(await inStep('reading the network', options, () => loadNetwork(path))), path };
  }
  const model = models.get(source);
  if (model) return model;
  throw new InputError('give a path, or a network that load() returned.');
}
