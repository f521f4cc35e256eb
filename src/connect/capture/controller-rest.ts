import { unescape } from 'node:querystring';
import type { Source } from '../../formats/topology/topology.js';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';

const TIMEOUT_MS = 60_000;
const MAX_REPLY_BYTES = 128 * 2 ** 20;
/** No such resource; or, from OpenDaylight, no data in it; or, from Ryu, not in this OpenFlow version. */
const ABSENT = [400, 404, 405, 409, 501];

/** A controller's REST interface. It is only ever read. */
export class ControllerRest {
  readonly origin: string;
  /** With its query. Empty if the address has none. */
  readonly path: string;
  readonly #login?: string;

  /** `remedy` says which address is wanted. */
  constructor(
    address: string,
    private readonly remedy: string,
  ) {
    if (!/^https?:\/\//.test(address) || !URL.canParse(address)) {
      throw new InputError("a controller's address must be an http:// or https:// URL.");
    }
    const url = new URL(address);
    const written = url.username ? unescape(`${url.username}:${url.password}`) : undefined;
    this.#login = written ?? process.env.WEDGETAIL_CONTROLLER_LOGIN;
    this.origin = url.origin;
    this.path = url.pathname === '/' ? '' : url.pathname + url.search;
  }

  /** Undefined if there is nothing at the path. A redirect is not followed, lest the login go with it. */
  async get(path: string): Promise<Source | undefined> {
    const url = new URL(this.origin + path);
    const { status, text } = await this.#request(url).catch((error: unknown) => {
      const cause = (error as { cause?: unknown }).cause ?? error;
      const reason = `Cannot reach the controller at ${this.origin}: ${messageOf(cause)}.`;
      throw new UnavailableError(reason, this.remedy);
    });
    if (status === 200) return { file: this.origin + url.pathname, text };
    if (status === 401 || status === 403) {
      throw new UnavailableError(
        `The controller at ${this.origin} refused the login (HTTP ${status}).`,
        'Set WEDGETAIL_CONTROLLER_LOGIN to USER:PASSWORD.',
      );
    }
    if (status < 400 || ABSENT.includes(status)) return undefined;
    const reason = `The controller at ${this.origin} answers ${url.pathname} with HTTP ${status}.`;
    throw new UnavailableError(reason, 'Try again, or see its log.');
  }

  async #request(url: URL): Promise<{ status: number; text: string }> {
    const headers = new Headers({ accept: 'application/json' });
    if (this.#login) {
      headers.set('authorization', `Basic ${Buffer.from(this.#login).toString('base64')}`);
    }
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const reply = await fetch(url, { headers, redirect: 'manual', signal });
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (reply.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > MAX_REPLY_BYTES) throw new Error('its reply does not end');
      chunks.push(chunk);
    }
    return { status: reply.status, text: Buffer.concat(chunks).toString() };
  }
}
