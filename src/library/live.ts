import type { IgnoreList } from '../detection/ignore.js';
import { InputError, UnavailableError } from '../network/errors.js';
import type { WorkOptions } from '../network/progress.js';
import { handleOf } from './handles.js';
import type { Network } from './network.js';

/** How real switches are reached and treated. Each has the meaning of the command's option. */
export interface LiveOptions {
  readonly sshKey?: string;
  readonly knownHosts?: string;
  readonly tlsKey?: string;
  readonly tlsCert?: string;
  readonly tlsCa?: string;
  /** The most frames to send in a second; 1,000 by default. */
  readonly ratePerSecond?: number;
  /** Rules of other tools, which are left alone. Without a mask, all of a cookie's bits count. */
  readonly ignoreCookies?: readonly { readonly value: bigint; readonly mask?: bigint }[];
  readonly ignoreTables?: readonly number[];
}

export interface CaptureOptions extends LiveOptions, WorkOptions {
  /** Finds cabled links, by sending frames. Without it, nothing is sent and nothing installed. */
  readonly discover?: boolean;
  /** A controller's REST address, to take the links from. */
  readonly topology?: string;
}

const ALL_BITS = 2n ** 64n - 1n;

/**
 * Reads real switches, named as `wedgetail capture` takes them, into a network.
 *
 * @throws UnavailableError if any cannot be read: a part of a network would pass for the whole.
 */
export async function capture(
  targets: string | readonly string[],
  options: CaptureOptions = {},
): Promise<Network> {
  const { discover, topology, signal, onProgress } = options;
  const settings = liveSettings(options);
  const named = [targets].flat();
  if (named.length === 0) throw new InputError('Name a switch, or a host, to capture.');
  const { captureLive } = await import('../audit/live/capture.js');
  const { network, notes, failures } = await captureLive(named, {
    ...settings,
    ...{ discover: discover === true, topology, signal, onProgress },
  }).finally(() => signal?.throwIfAborted());
  if (failures[0]) throw failures[0];
  if (network.switches.size > 0) return handleOf({ network, notes });
  throw new UnavailableError('There is no bridge to capture.', 'Check the targets.');
}

export function liveSettings(
  options: LiveOptions,
): Omit<LiveOptions, 'ignoreCookies' | 'ignoreTables'> & { ignore: IgnoreList } {
  const { sshKey, knownHosts, tlsKey, tlsCert, tlsCa, ratePerSecond } = options;
  const { ignoreCookies = [], ignoreTables: tables = [] } = options;
  const isWhole = (value: number, least: number, most: number): boolean =>
    Number.isInteger(value) && value >= least && value <= most;
  if (!isWhole(ratePerSecond ?? 1, 1, 100_000))
    throw new InputError('ratePerSecond is a whole number from 1 to 100000.');
  if (!tables.every((table) => isWhole(table, 0, 254)))
    throw new InputError('ignoreTables are whole numbers from 0 to 254.');
  const cookies = ignoreCookies.map(({ value, mask = ALL_BITS }) => ({ value, mask }));
  const fits = (bits: unknown): boolean => typeof bits === 'bigint' && bits === (bits & ALL_BITS);
  if (!cookies.every(({ value, mask }) => fits(value) && fits(mask) && mask !== 0n))
    throw new InputError('ignoreCookies have a bigint of 64 bits, and a mask that is not 0.');
  return { sshKey, knownHosts, tlsKey, tlsCert, tlsCa, ratePerSecond, ignore: { cookies, tables } };
}
