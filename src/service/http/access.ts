import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { ProxyAddress } from '../../proxy/options.js';
import { HttpError } from '../http-error.js';

interface AccessPolicy {
  readonly address: ProxyAddress;
  readonly token?: string;
  readonly isTls?: boolean;
}

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i;

export function isLocal(address: ProxyAddress): boolean {
  return 'path' in address || LOOPBACK.test(address.host);
}

/** Throws unless the request may go on. */
export function checkAccess(
  { address, token, isTls }: AccessPolicy,
  method: string,
  headers: IncomingHttpHeaders,
): void {
  if (headers.authorization !== undefined && token !== undefined) {
    const given = /^bearer +(\S+)$/i.exec(headers.authorization)?.[1] ?? '';
    if (timingSafeEqual(digest(given), digest(token))) return;
    throw new HttpError(401, 'The token is wrong.');
  }
  if (!isLocal(address) || (method !== 'GET' && method !== 'HEAD')) {
    throw token === undefined
      ? new HttpError(403, 'The service has no token, so it changes nothing. Set WEDGETAIL_TOKEN.')
      : new HttpError(401, 'This needs the token, as "Authorization: Bearer TOKEN".');
  }
  // Any web page can make a browser call loopback: as another site, or by a name that it rebinds.
  const { host = '', origin, 'sec-fetch-site': site = 'none', 'sec-fetch-mode': mode } = headers;
  if ('host' in address && !LOOPBACK.test(host.replace(/:\d+$/, '')))
    throw new HttpError(403, 'Without the token, the service answers only to a loopback name.');
  const isForeign = site !== 'none' && site !== 'same-origin' && mode !== 'navigate';
  if (isForeign || (origin !== undefined && origin !== `${isTls ? 'https' : 'http'}://${host}`))
    throw new HttpError(403, 'Without the token, the service answers no page of another origin.');
}

/** Digests are of one length, which a comparison in constant time needs. */
function digest(text: string): Buffer {
  return hash('sha256', text, 'buffer');
}
