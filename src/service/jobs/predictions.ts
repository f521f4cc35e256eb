import pLimit from 'p-limit';
import type { IpcCalls } from '../../ipc/calls.js';
import type { Child } from '../../ipc/child.js';
import { UnavailableError } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { HttpError } from '../http-error.js';
import { packNetwork } from '../packed-network.js';
import { type JobMethods, startJob } from './job.js';

const MAX_WAITING = 32;
const TIME_LIMIT_MS = 60_000;
const IDLE_MS = 60_000;

/** Answers questions about a network one at a time, in a process that stays while they keep coming. */
export class Predictions {
  readonly #inTurn = pLimit(1);
  #running?: { readonly job: Child<JobMethods>; network?: Network };
  #timer?: NodeJS.Timeout;

  ask<T>(network: Network, question: (job: IpcCalls<JobMethods>) => Promise<T>): Promise<T> {
    if (this.#inTurn.pendingCount >= MAX_WAITING)
      throw new HttpError(429, `${MAX_WAITING} predictions are waiting already. Try again later.`);
    return this.#inTurn(async () => {
      const running = this.#start();
      const { job } = running;
      const deadline = Date.now() + TIME_LIMIT_MS;
      this.#stopIn(TIME_LIMIT_MS);
      try {
        if (running.network !== network) await job.call('load', packNetwork(network));
        running.network = network;
        return await question(job);
      } catch (error) {
        if (Date.now() < deadline) throw error;
        throw new UnavailableError('The prediction took over a minute.', 'It was stopped.');
      } finally {
        this.#stopIn(IDLE_MS);
      }
    });
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    this.#inTurn.clearQueue();
    await this.#stop();
  }

  #start(): { readonly job: Child<JobMethods>; network?: Network } {
    if (this.#running) return this.#running;
    const running = (this.#running = { job: startJob() });
    void running.job.ended.then(() => {
      if (this.#running === running) this.#running = undefined;
    });
    return running;
  }

  #stopIn(delayMs: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#stop(), delayMs).unref();
  }

  async #stop(): Promise<void> {
    const job = this.#running?.job;
    this.#running = undefined;
    await job?.kill();
  }
}
