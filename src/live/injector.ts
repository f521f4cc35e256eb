import { setTimeout as sleep } from 'node:timers/promises';
import { UnavailableError, present } from '../network/errors.js';
import type { Packet } from '../network/trajectory.js';
import { packRounds } from '../probing/rounds.js';
import type { RuleRefusal } from '../probing/testbed.js';
import { tokensOf } from '../probing/token.js';
import { CookieRange, HARD_TIMEOUT_S } from '../probing/witnesses/temporary-rules.js';
import { CatchRound } from './catch-rules.js';
import type { Pacer } from './pacer.js';
import type { InjectionResult, Injection } from './injection.js';
import { type SwitchConnection, nowUs } from './switch-connection.js';
import type { Taps } from '../connect/taps.js';

/** How long a postcard that has not come is waited for. */
const PATIENCE_MS = 400;
/** How long to listen on for copies, once all that was expected has come. */
const LINGER_MS = 25;
const POLL_MS = 10;
const COUNTER_POLL_MS = 100;
const MAX_INJECTIONS = 256;
/** A round sends for no longer than this, which leaves most of its rules' life for the rest. */
const MAX_SENDING_S = 4;
const MAX_SIGHTINGS = 256;

/** Sends frames in rounds, and catches them again with temporary rules. */
export class Injector {
  readonly #cookies = new CookieRange();
  readonly #byToken = new Map<string, InjectionResult>();
  /** Packet-ins of this round's rules, by switch. */
  readonly #received = new Map<string, number>();
  readonly #stops: (() => void)[] = [];

  constructor(
    readonly connections: ReadonlyMap<string, SwitchConnection>,
    readonly pacer: Pacer,
    private readonly taps?: Taps,
  ) {}

  async listen(): Promise<void> {
    this.taps?.listen((tapped) => keep(this.#ownerOf(tapped)?.tapped, tapped));
    const reporters = [...this.connections.values()].filter(({ postcard }) => postcard);
    await all(reporters, async ({ name, client, roundTripUs }) => {
      const stop = await client.onPacketIn(({ frame, inPort, metadata, reason }) => {
        this.#received.set(name, (this.#received.get(name) ?? 0) + 1);
        const timeUs = nowUs() - roundTripUs / 2;
        const seen = { switch: name, inPort, frame, metadata, timeUs, sight: 'frame' } as const;
        keep(this.#ownerOf(seen)?.caught, { ...seen, isMiss: reason === 'no_match' });
      });
      this.#stops.push(stop);
    });
  }

  close(): void {
    this.taps?.listen(undefined);
    for (const stop of this.#stops) stop();
  }

  /** Sorts injections into rounds, without sending anything. */
  pack(injections: readonly Injection[]): CatchRound[] {
    const most = Math.min(MAX_INJECTIONS, Math.ceil(MAX_SENDING_S * this.pacer.ratePerSecond));
    const newRound = (): CatchRound => new CatchRound(this.connections, this.#cookies);
    return packRounds(injections, newRound, (round) => round.injections.length >= most);
  }

  /**
   * Returns an outcome for each injection, in their order. `whileHeld` runs after each round that held,
   * while its rules still stand; it must send nothing once the deadline has passed.
   */
  async inject(
    injections: readonly Injection[],
    whileHeld?: (outcomes: readonly InjectionResult[], deadlineMs: number) => Promise<void>,
  ): Promise<InjectionResult[]> {
    const results = new Map<Injection, InjectionResult>();
    for (const round of this.pack(injections)) {
      const outcomes = round.injections.map((injection): InjectionResult => {
        return { injection, sentAtUs: 0, caught: [], tapped: [], isWhole: false, slackUs: 0 };
      });
      for (const outcome of outcomes) results.set(outcome.injection, outcome);
      const deadlineMs = performance.now() + 1000 * (HARD_TIMEOUT_S - 10);
      try {
        if (!(await this.#install(round))) continue;
        await this.#run(round, outcomes, deadlineMs);
        await whileHeld?.(outcomes, deadlineMs);
      } finally {
        // A frame that comes after its round is then nobody's, and is passed over.
        this.#byToken.clear();
        await all(this.#holders(round), ({ client }) => client.removeRules(this.#cookies.filter));
      }
    }
    return injections.map((injection) => present(results.get(injection)));
  }

  /** False if a switch refused a rule. Nothing may then be sent. */
  async #install(round: CatchRound): Promise<boolean> {
    const holders = this.#holders(round);
    const accepted = await all(holders, async (connection) => {
      const rules = [...present(round.rules.get(connection.name)).values()].map(({ rule }) => rule);
      const refusals = await connection.client.addRules(rules);
      if (refusals.length > 0) connection.freeEntries = (rules.length - refusals.length) / 2;
      return refusals.length === 0;
    });
    if (holders.length > 0)
      await sleep(Math.max(...holders.map(({ abilities }) => abilities.catchUpMs)));
    return accepted.every(Boolean);
  }

  async #run(
    round: CatchRound,
    outcomes: readonly InjectionResult[],
    deadlineMs: number,
  ): Promise<void> {
    this.#received.clear();
    for (const outcome of outcomes) {
      for (const token of tokensOf(outcome.injection.packetOut.frame))
        this.#byToken.set(token, outcome);
    }
    const { burst } = this.pacer;
    for (let at = 0; at < outcomes.length && performance.now() < deadlineMs; at += burst) {
      await this.#send(outcomes.slice(at, at + burst));
    }

    const holders = this.#holders(round);
    const counters = holders.filter(({ postcard }) => !postcard);
    const isSettled = (): boolean => outcomes.every((each) => each.injection.isSettled(each));
    const end =
      performance.now() +
      Math.max(PATIENCE_MS, ...counters.map(({ abilities }) => abilities.counterLagMs));
    while (!isSettled() && performance.now() < end) {
      await sleep(counters.length > 0 ? COUNTER_POLL_MS : POLL_MS);
      await all(counters, (connection) => this.#read(connection, round, outcomes));
    }
    await sleep(LINGER_MS);
    // What a slow channel still holds comes before the answers to these.
    await all(holders, ({ client }) => client.barrier());
    const isTapped = (await this.taps?.flush()) ?? true;
    const doubted = isSettled() ? counters : holders;
    const held = await all(doubted, (connection) => this.#read(connection, round, outcomes));
    const failed = new Set(doubted.filter((_, n) => !held[n]).map(({ name }) => name));
    for (const outcome of outcomes) {
      outcome.isWhole &&=
        isTapped && !outcome.injection.watched.some((port) => failed.has(port.switch));
    }
  }

  /** The switches that are to report get a barrier too, whose time tells how busy they are. */
  async #send(outcomes: readonly InjectionResult[]): Promise<void> {
    await this.pacer.admit(outcomes.length);
    const names = outcomes.flatMap(({ injection }) => [
      injection.sender,
      ...injection.foreseen.map((each) => each.switch),
    ]);
    const start = nowUs();
    const slacks = await all([...new Set(names)], async (name) => {
      const { client, roundTripUs } = present(this.connections.get(name));
      const own = outcomes.filter(({ injection }) => injection.sender === name);
      for (const outcome of own) outcome.sentAtUs = nowUs() + roundTripUs / 2;
      const plain = own.map(({ injection }) => injection).filter(({ send }) => !send);
      const refusals: RuleRefusal[] = await client.packetOut(
        plain.map(({ packetOut }) => packetOut),
      );
      for (const outcome of own) {
        if (!outcome.injection.send) continue;
        outcome.sentAtUs = nowUs() + roundTripUs / 2;
        refusals.push(...(await outcome.injection.send()));
      }
      const [refusal] = refusals;
      if (refusal) {
        throw new UnavailableError(
          `${name} refused to send a probe (${refusal.reason}).`,
          'Check that the switch lets this connection act as a controller.',
        );
      }
      return nowUs() - start - roundTripUs;
    });
    for (const outcome of outcomes) {
      outcome.isWhole = true;
      outcome.slackUs = Math.max(0, ...slacks);
    }
  }

  /** Turns counts into sightings. False if rules have vanished, or postcards were lost on the way. */
  async #read(
    connection: SwitchConnection,
    round: CatchRound,
    outcomes: readonly InjectionResult[],
  ): Promise<boolean> {
    const { name, client, postcard } = connection;
    const rules = [...present(round.rules.get(name)).values()];
    const stats = (await client.readRules(this.#cookies.filter)) ?? [];
    const counts = new Map(stats.map(({ rule, packets }) => [rule.options.cookie, packets]));
    if (rules.some(({ rule }) => !counts.has(rule.options.cookie))) return false;
    if (postcard) {
      const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
      return total <= (this.#received.get(name) ?? 0) || !Number.isSafeInteger(total);
    }

    const byInjection = new Map(outcomes.map((outcome) => [outcome.injection, outcome]));
    for (const { caught } of outcomes) {
      caught.splice(0, Infinity, ...caught.filter((seen) => seen.switch !== name));
    }
    for (const { rule, counts: owners } of rules) {
      const count = Math.min(counts.get(rule.options.cookie) ?? 0, MAX_SIGHTINGS);
      for (const { injection, arrival, isExact } of count > 0 ? owners : []) {
        const outcome = present(byInjection.get(injection));
        const sight = isExact ? 'headers' : 'count';
        if (owners.length > 1) outcome.isAmbiguous = true;
        else for (let n = 0; n < count; n++) outcome.caught.push({ ...arrival, sight });
      }
    }
    return [...counts.values()].every(Number.isSafeInteger);
  }

  #holders({ rules }: CatchRound): SwitchConnection[] {
    return [...rules.keys()].map((name) => present(this.connections.get(name)));
  }

  #ownerOf({ frame }: Packet): InjectionResult | undefined {
    return tokensOf(frame).flatMap((token) => this.#byToken.get(token) ?? [])[0];
  }
}

function keep<T>(list: T[] | undefined, item: T): void {
  if (list && list.length < MAX_SIGHTINGS) list.push(item);
}

/** Lets every call end before one's failure is passed on, so that no switch is left half done. */
export async function all<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const calls = items.map(work);
  await Promise.allSettled(calls);
  return Promise.all(calls);
}
