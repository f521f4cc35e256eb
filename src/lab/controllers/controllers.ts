import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { listed } from '../../formats/suggestion.js';
import { UnavailableError, messageOf, present } from '../../network/errors.js';
import type { TestbedDocument } from '../../report/documents/testbed.js';
import type { OpenShadow } from '../../shadow/shadow.js';
import type { Implants } from '../implants.js';
import {
  type ControllerAddress,
  type Dialer,
  dialerFor,
  formatControllerAddress,
} from './address.js';
import { relay } from './connection.js';
import { ZoneTranslation } from './zone-translation.js';

export interface ControllerSettings {
  readonly address: ControllerAddress;
  /** It counts as done once it has changed no table for this long; 500 by default. */
  readonly quietMs?: number;
  /** How long it may take to greet every switch; 30,000 by default. */
  readonly timeoutMs?: number;
}

interface Controller {
  readonly address: string;
  readonly dialer: Promise<Dialer>;
  /** The switches that it has greeted, and still holds. */
  readonly greeted: Set<string>;
  problem: string;
}

const REDIAL_MS = 250;
const POLL_MS = 20;
/** A controller that never stops changing tables is waited for this many quiet times. */
const MAX_QUIET_TIMES = 20;

/** Dials each controller for each switch, as the switch would, and again whenever it is lost. */
export class Controllers {
  readonly #all: readonly Controller[];
  readonly #names: readonly string[];
  readonly #quietMs: number;
  readonly #timeoutMs: number;
  readonly #stopping = new AbortController();
  readonly #relaying: Promise<unknown>;
  #held?: Promise<void>;
  #busyAt = -Infinity;
  #wereReady = false;

  constructor(
    settings: readonly ControllerSettings[],
    private readonly parts: OpenShadow,
    private readonly implants: Implants,
    image?: string,
  ) {
    this.#names = [...parts.bridges.keys()];
    this.#quietMs = Math.max(0, ...settings.map(({ quietMs = 500 }) => quietMs));
    this.#timeoutMs = Math.max(0, ...settings.map(({ timeoutMs = 30_000 }) => timeoutMs));
    this.#all = settings.map(({ address }) => ({
      address: formatControllerAddress(address),
      dialer: dialerFor(address, image),
      greeted: new Set(),
      problem: 'it asked for no features',
    }));
    const bridges = settings.length > 0 ? [...parts.bridges] : [];
    this.#relaying = Promise.all(
      bridges.flatMap(([name, bridge]) => {
        const zones = new ZoneTranslation(bridge);
        return this.#all.map((controller) => this.#keepConnected(controller, name, zones));
      }),
    );
  }

  get exist(): boolean {
    return this.#all.length > 0;
  }

  /** The switches that should have a controller, and have none. */
  get orphaned(): string[] {
    const hasOne = (name: string): boolean => this.#all.some(({ greeted }) => greeted.has(name));
    return this.exist ? this.#names.filter((name) => !hasOne(name)) : [];
  }

  describe(): TestbedDocument['controllers'] {
    return this.#all.map(({ address, greeted }) => ({ address, switches: greeted.size }));
  }

  /**
   * Resolves when the switches have their controllers, and those have fallen quiet. At first every
   * controller must come; later one will do. With `giveUpMs`, it then goes on without any.
   */
  async ready(signal?: AbortSignal, giveUpMs?: number): Promise<void> {
    const mayGiveUp = this.#wereReady && giveUpMs !== undefined;
    const deadline = performance.now() + (mayGiveUp ? giveUpMs : this.#timeoutMs);
    const lacking = ({ greeted }: Controller): string[] =>
      this.#wereReady ? this.orphaned : this.#names.filter((name) => !greeted.has(name));
    for (let late; (late = this.#all.find((each) => lacking(each).length > 0));) {
      signal?.throwIfAborted();
      this.#stopping.signal.throwIfAborted();
      if (this.parts.agent.failure) throw this.parts.agent.failure;
      if (performance.now() > deadline) {
        if (mayGiveUp) break;
        throw new UnavailableError(
          `The controller at ${late.address} did not take ${listed(lacking(late))} within ${this.#timeoutMs} ms: ${late.problem}.`,
          'Start it first, and let it listen for OpenFlow there.',
        );
      }
      await sleep(POLL_MS);
    }
    this.#wereReady = true;
    await this.quiet(-Infinity);
  }

  /** Waits until they have done what they do about an event at that time. */
  async quiet(eventAt: number): Promise<void> {
    const since = performance.now();
    while (this.isBusy(since, eventAt)) await sleep(POLL_MS);
  }

  /** Whether they may still be at work on something that began at `since`, and last showed at `seenAt`. */
  isBusy(since: number, seenAt: number): boolean {
    const now = performance.now();
    const isQuiet = now - Math.max(seenAt, this.#busyAt) >= this.#quietMs;
    return !isQuiet && now - since < MAX_QUIET_TIMES * this.#quietMs;
  }

  /** For the length of `work` they hear of no packet and no port, and what they send waits. */
  async whileHeld<T>(work: () => Promise<T>): Promise<T> {
    let release = (): void => undefined;
    this.#held = new Promise((resolve) => (release = resolve));
    try {
      return await work();
    } finally {
      this.#held = undefined;
      release();
    }
  }

  async stop(): Promise<void> {
    this.#stopping.abort(new UnavailableError('The testbed was stopped.', 'Start another.'));
    await this.#relaying;
    await Promise.all(this.#all.map(async ({ dialer }) => (await dialer).close()));
  }

  async #keepConnected(
    controller: Controller,
    name: string,
    zones: ZoneTranslation,
  ): Promise<void> {
    const { signal } = this.#stopping;
    const channels = present(this.parts.shadow.controlChannels);
    while (!signal.aborted && !this.parts.agent.failure) {
      // A signal for each connection, so that listeners do not gather on the one.
      const own = AbortSignal.any([signal]);
      let socket: Duplex | undefined;
      try {
        socket = await (await controller.dialer).dial(own);
        socket.on('error', () => undefined);
        const { stream, hangUp } = await channels.open(name);
        controller.problem = await relay(stream, socket, {
          zones,
          held: () => this.#held,
          hides: (message, connection) => this.implants.isOwn(name, message, connection),
          onWork: (isGreeting) => {
            if (isGreeting && !stream.destroyed) controller.greeted.add(name);
            this.#busyAt = performance.now();
          },
        });
        stream.on('error', () => undefined).destroy();
        await hangUp();
      } catch (error) {
        controller.problem = messageOf(error);
      }
      socket?.destroy();
      controller.greeted.delete(name);
      await sleep(REDIAL_MS, undefined, { signal: own }).catch(() => undefined);
    }
  }
}
