import type { Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import { type Rule, ruleKey } from '../network/rule.js';
import { HARD_TIMEOUT_S } from '../probing/witnesses/temporary-rules.js';
import type { ProxyEvents } from '../proxy/events.js';
import type { Block } from '../proxy/relay/blocks.js';
import type { SwitchClient } from '../openflow/switch-client.js';
import type { ResponseAction } from './action.js';
import { type Effects, type PlacedRule, effectsOf } from './effects.js';
import { RenewedRules, type WantedRule } from './renewed-rules.js';

/** What the response needs of the proxy. */
interface EnforcingProxy {
  on<T extends keyof ProxyEvents>(event: T, listener: (value: ProxyEvents[T]) => unknown): void;
  snapshot(rules: 'accepted'): Network;
  client(name: string): Promise<SwitchClient>;
  /** These replace the ports that are shown as down, and the blocks, of the last call. */
  restrict(portsDown: readonly PortRef[], blocks: readonly Block[]): Promise<void>;
}

interface EnforcerEvents {
  /** The response's rules on this switch are about to change, or were lost. */
  readonly onRules: (name: string) => void;
  /** An action's `problems` have changed. */
  readonly onProblems: (action: ResponseAction) => void;
}

/** Two renewals in a row may fail before a rule times out. */
const RENEW_MS = (HARD_TIMEOUT_S * 1000) / 3.5;

/** Makes the proxy and the switches do what the actions in force say, and keeps them at it. */
export class Enforcer {
  readonly #switches = new Map<string, RenewedRules>();
  readonly #testRules = new Set<PlacedRule>();
  readonly #timer = setInterval(() => void this.#apply(() => true), RENEW_MS);
  #actions: readonly ResponseAction[] = [];
  #standingBlocks: readonly Block[] = [];

  constructor(
    private readonly proxy: EnforcingProxy,
    private readonly events: EnforcerEvents,
  ) {
    const restore = (name: string): Promise<void> => {
      events.onRules(name);
      return this.#apply((each) => each === name);
    };
    proxy.on('connect', restore);
    proxy.on('ownRulesLost', restore);
    proxy.on('changes', (changes) => {
      const recables = changes.some(({ type }) => /-(link|switch|port)$/.test(type));
      return recables && this.#actions.length > 0 ? this.#apply() : undefined;
    });
  }

  /** The promise waits for the proxy and the switches. */
  enforce(actions: readonly ResponseAction[], standingBlocks: readonly Block[]): Promise<void> {
    this.#actions = actions;
    this.#standingBlocks = standingBlocks;
    return this.#apply();
  }

  /** The rules that the response has on a switch, beside the controller's. */
  rulesOn(name: string): Rule[] {
    const standing = this.#switches.get(name);
    return standing?.rules.filter((rule) => !standing.failures.has(ruleKey(rule))) ?? [];
  }

  /** Resolves when the switches have answered for all that was ordered so far. */
  settled(): Promise<void> {
    return this.#apply();
  }

  /** Puts rules on switches for the time of a test. */
  async withTestRules<T>(rules: readonly PlacedRule[], work: () => Promise<T>): Promise<T> {
    for (const rule of rules) this.#testRules.add(rule);
    try {
      await this.#apply();
      return await work();
    } finally {
      for (const rule of rules) this.#testRules.delete(rule);
      await this.#apply();
    }
  }

  /** The rules stay until they time out, so that a quick restart opens no gap. */
  close(): void {
    clearInterval(this.#timer);
  }

  async #apply(renews: (name: string) => boolean = () => false): Promise<void> {
    const network = this.proxy.snapshot('accepted');
    const effects = new Map(this.#actions.map((each) => [each, effectsOf(each, network)]));
    const restricted = this.proxy.restrict(
      [...effects.values()].flatMap(({ portsDown }) => portsDown),
      [...this.#standingBlocks, ...[...effects.values()].flatMap(({ blocks }) => blocks)],
    );

    const wanted = this.#wantedRules(effects);
    const syncs = [...network.switches.keys()].map((name) => {
      const standing =
        this.#switches.get(name) ?? new RenewedRules(name, () => this.proxy.client(name));
      this.#switches.set(name, standing);
      const isNew = standing.want(wanted.get(name) ?? new Map());
      if (isNew) this.events.onRules(name);
      return isNew || renews(name) ? standing.sync() : standing.settled;
    });
    await Promise.all([restricted, ...syncs]);

    for (const [action, { rules, problems }] of effects) {
      const failures = rules.flatMap(
        (each) => this.#switches.get(each.switch)?.failures.get(ruleKey(each.rule)) ?? [],
      );
      const all = [...new Set([...problems, ...failures])];
      if (action.state !== 'active' || all.join() === action.problems.join()) continue;
      action.problems = all;
      this.events.onProblems(action);
    }
  }

  #wantedRules(
    effects: ReadonlyMap<ResponseAction, Effects>,
  ): Map<string, Map<string, WantedRule>> {
    const wanted = new Map<string, Map<string, WantedRule>>();
    const add = ({ switch: name, rule }: PlacedRule, untilMs: number): void => {
      const rules = wanted.get(name) ?? new Map<string, WantedRule>();
      if (untilMs > (rules.get(ruleKey(rule))?.untilMs ?? 0))
        rules.set(ruleKey(rule), { rule, untilMs });
      wanted.set(name, rules);
    };
    for (const [{ expiresAt }, { rules }] of effects)
      for (const rule of rules) add(rule, Date.parse(expiresAt));
    for (const rule of this.#testRules) add(rule, Infinity);
    return wanted;
  }
}
