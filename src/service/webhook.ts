import { unescape } from 'node:querystring';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Core } from './core.js';

const TIMEOUT_MS = 5000;
const PAUSES_MS = [0, 1000, 5000, 25_000];
const MAX_UNDER_WAY = 100;

/** Posts alarms. Its URL often holds a secret, so no message names more than the host. */
export class Webhook {
  readonly #stop = new AbortController();
  readonly #url: URL;
  readonly #headers: Record<string, string> = { 'content-type': 'application/json' };
  #underWay = 0;

  constructor(
    url: URL,
    private readonly core: Pick<Core, 'log' | 'metrics'>,
  ) {
    this.#url = Object.assign(new URL(url), { username: '', password: '' });
    if (url.username === '') return;
    const login = Buffer.from(unescape(`${url.username}:${url.password}`));
    this.#headers.authorization = `Basic ${login.toString('base64')}`;
  }

  async post(alarm: object): Promise<void> {
    const body = JSON.stringify(alarm);
    let failure: string | undefined = 'too many alarms are under way';
    const pauses = this.#underWay++ < MAX_UNDER_WAY ? PAUSES_MS : [];
    for (const pauseMs of pauses) {
      await sleep(pauseMs, undefined, { signal: this.#stop.signal }).catch(() => undefined);
      failure = await this.#attempt(body);
      if (failure === undefined) break;
    }
    this.#underWay--;
    this.core.metrics.alarms.inc({ result: failure === undefined ? 'delivered' : 'failed' });
    if (failure !== undefined)
      this.core.log.error(`An alarm did not reach the webhook at ${this.#url.host}: ${failure}.`);
  }

  close(): void {
    this.#stop.abort();
  }

  async #attempt(body: string): Promise<string | undefined> {
    const timeout = AbortSignal.timeout(TIMEOUT_MS);
    const signal = AbortSignal.any([this.#stop.signal, timeout]);
    try {
      const request = { method: 'POST', headers: this.#headers, body, signal };
      const response = await fetch(this.#url, { ...request, redirect: 'manual' });
      await response.body?.cancel();
      return response.ok ? undefined : `it answered ${response.status}`;
    } catch (error) {
      // Node 20 collects a timeout that only `AbortSignal.any` refers to, so this also keeps it alive.
      if (timeout.aborted) return `it did not answer in ${TIMEOUT_MS / 1000} s`;
      const { name, cause } = error as { name: string; cause?: { code?: string } };
      return cause?.code ?? name;
    }
  }
}
