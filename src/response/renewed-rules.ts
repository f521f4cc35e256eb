import { hash } from 'node:crypto';
import { formatRule } from '../formats/flow-text/index.js';
import { messageOf } from '../network/errors.js';
import { NO_OPTIONS, type Rule, ruleKey } from '../network/rule.js';
import { CookieRange, HARD_TIMEOUT_S } from '../probing/witnesses/temporary-rules.js';
import type { SwitchClient } from '../openflow/switch-client.js';

export interface WantedRule {
  readonly rule: Rule;
  readonly untilMs: number;
}

/** The same in every run, so that a restarted service knows what the last one left. */
const COOKIES = new CookieRange(0);

/** Keeps the response's rules on one switch. Each has a hard timeout, and lasts only if renewed. */
export class RenewedRules {
  /** Why rules are not in place, by their keys. */
  failures = new Map<string, string>();
  #wanted: ReadonlyMap<string, WantedRule> = new Map();
  #mayHoldStale = true;
  #next?: Promise<void>;
  #last: Promise<void> = Promise.resolve();

  constructor(
    private readonly name: string,
    private readonly access: () => Promise<SwitchClient>,
  ) {}

  get rules(): Rule[] {
    return Array.from(this.#wanted.values(), ({ rule }) => rule);
  }

  /** Resolves when every sync so far has ended. */
  get settled(): Promise<void> {
    return this.#last;
  }

  /** Returns whether the rules, by their keys, differ from those wanted so far. */
  want(wanted: ReadonlyMap<string, WantedRule>): boolean {
    const before = this.#wanted;
    this.#wanted = wanted;
    const textOf = (rules: typeof wanted): string =>
      Array.from(rules.values(), ({ rule, untilMs }) => `${untilMs} ${formatRule(rule)}`).join(
        '\n',
      );
    this.#mayHoldStale ||= [...before.keys()].some((key) => !wanted.has(key));
    return textOf(before) !== textOf(wanted);
  }

  /** Installs or renews what is wanted, and removes the rest. It never rejects. */
  sync(): Promise<void> {
    return (this.#next ??= this.#last =
      this.#last.then(() => {
        this.#next = undefined;
        return this.#install();
      }));
  }

  async #install(): Promise<void> {
    const wanted = this.#wanted;
    const tidies = this.#mayHoldStale;
    const keys = [...wanted.keys()];
    this.#mayHoldStale = false;
    if (!tidies && wanted.size === 0) return;
    try {
      const access = await this.access();
      const stamped = Array.from(wanted.values(), stamp);
      const refusals = stamped.length > 0 ? await access.addRules(stamped) : [];
      this.failures = new Map(
        refusals.map(({ index, reason }) => [
          keys[index] ?? '',
          `${this.name} refused a rule (${reason})`,
        ]),
      );
      if (tidies) await removeOthers(access, wanted);
    } catch (error) {
      this.#mayHoldStale ||= tidies;
      this.failures = new Map(keys.map((key) => [key, messageOf(error)]));
    }
  }
}

function stamp({ rule, untilMs }: WantedRule): Rule {
  const leftS = Math.max(1, Math.ceil((untilMs - Date.now()) / 1000));
  const hardTimeout = Math.min(leftS, HARD_TIMEOUT_S);
  return { ...rule, options: { ...NO_OPTIONS, cookie: cookieOf(ruleKey(rule)), hardTimeout } };
}

/** By cookie, since a switch may report a match in another form than it was given. */
async function removeOthers(
  access: SwitchClient,
  wanted: ReadonlyMap<string, WantedRule>,
): Promise<void> {
  const kept = new Set(Array.from(wanted.keys(), cookieOf));
  for (const { rule } of (await access.readRules(COOKIES.filter)) ?? []) {
    const { cookie } = rule.options;
    if (!kept.has(cookie)) await access.removeRules({ cookie });
  }
}

function cookieOf(key: string): bigint {
  return COOKIES.optionsFor(hash('sha256', key, 'buffer').readUIntBE(0, 3)).cookie;
}
