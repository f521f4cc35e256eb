import { parseNetwork } from '../formats/network-file.js';
import type { WorkOptions } from '../network/progress.js';
import { handleOf, modelOf } from './handles.js';
import { inStep } from './step.js';

declare const opaque: unique symbol;

/** A network that has been read. It never changes, and may be used any number of times. */
export interface Network {
  readonly [opaque]: true;
  readonly name: string;
  readonly switches: readonly string[];
  /** What in the input loaded, but may not mean what its author thinks; each names its place. */
  readonly notes: readonly string[];
}

/** A loaded network, or the path of a network file or a flow dump. */
export type NetworkSource = Network | string | URL;

/**
 * Reads a network file or a flow dump. An object is taken as the contents of a network file.
 *
 * @throws InputError naming the file, the line and the cause.
 */
export async function load(
  source: string | URL | { readonly switches: object; readonly [key: string]: unknown },
  options: WorkOptions = {},
): Promise<Network> {
  if (typeof source === 'string' || !('switches' in source))
    return handleOf(await modelOf(source, options));
  const text = JSON.stringify({ version: 1, ...source }, undefined, 1);
  const parse = (): ReturnType<typeof parseNetwork> => parseNetwork(text, { file: 'network.json' });
  return handleOf(await inStep('reading the network', options, parse));
}
