import { InvalidArgumentError } from 'commander';
import { parseHostAndPort } from '../connect/address.js';
import type { ProxyAddress } from '../proxy/options.js';
import { millisecondsOf } from './options.js';

export type ServeEndpoint = ProxyAddress & { readonly isTls: boolean };

/** `HOST:PORT`, `PORT` (on loopback) or `unix:PATH`. The first two may follow `tcp:` or `ssl:`. */
export function endpoint(text: string): ServeEndpoint {
  if (/^unix:./.test(text)) return { path: text.slice('unix:'.length), isTls: false };
  const [, scheme, rest = ''] = /^(?:(tcp|ssl):)?(.*)$/is.exec(text) ?? [];
  const { host = '127.0.0.1', port } = parseHostAndPort(rest) ?? {};
  if (port === undefined || port > 65535)
    throw new InvalidArgumentError('Write HOST:PORT, tcp:HOST:PORT, ssl:HOST:PORT or unix:PATH.');
  return {
    host,
    port,
    isTls: scheme?.toLowerCase() === 'ssl',
  };
}

/** A parser for a time with its unit, in milliseconds. `off` is the word that stands for none. */
export function duration(off?: string, most = '24d'): (text: string) => number | false {
  return (text) => {
    if (text === off) return false;
    const timeMs = millisecondsOf(text);
    if (timeMs >= 100 && timeMs <= millisecondsOf(most)) return timeMs;
    const or = off === undefined ? '' : `, or "${off}"`;
    throw new InvalidArgumentError(`Give a time from 100ms to ${most}, as in 30s, 5m or 2h${or}.`);
  };
}

export function binding(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [address = '', owner = ''] = text.split('=');
  if (Object.hasOwn(earlier, address) && earlier[address] !== owner)
    throw new InvalidArgumentError(`${address} has an owner already. Give it one, or "any".`);
  return { ...earlier, [address]: owner };
}
