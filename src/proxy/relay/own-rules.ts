import { entryKey } from '../../detection/compare-tables.js';
import type { Rule } from '../../network/rule.js';
import { isOurCookie } from '../../probing/witnesses/temporary-rules.js';
import { type FlowCommand, commandOf, selects } from '../intent/command.js';
import type { SwitchTables } from '../intent/switch-tables.js';

const EXPIRY_SLACK_MS = 5000;

/** The rules that WedgeTail may have on one switch. It errs towards too many. */
export class OwnRules {
  readonly #rules = new Map<string, { rule: Rule; untilMs: number }>();
  /** The controller is free to use cookies like ours, and its rules must not be hidden from it. */
  readonly #controllerCookies = new Set<bigint>();
  /** Until the tables are first read, rules of an earlier run may be there. */
  #leftoversKnown = false;

  constructor(private readonly tables: SwitchTables) {
    for (const { held } of tables.entries.values()) if (held) this.cede(held.options.cookie);
  }

  get mayExist(): boolean {
    return !this.#leftoversKnown || this.#rules.size > 0;
  }

  isOurs(cookie: bigint): boolean {
    return isOurCookie(cookie) && !this.#controllerCookies.has(cookie);
  }

  cede(cookie: bigint): void {
    if (isOurCookie(cookie)) this.#controllerCookies.add(cookie);
  }

  /** Notes a side channel's flow mod. False if it would replace a rule of the controller's. */
  admit(bytes: Buffer): boolean {
    const command = commandOf({ bytes, tableIds: true });
    if (command?.target !== 'rule') return true;
    const { rule, verb } = command;
    if (verb === 'delete') this.forget(command);
    if (verb !== 'add' || !this.isOurs(rule.options.cookie)) return true;
    if (this.tables.entries.get(entryKey({ rule }))?.held) return false;
    this.#remember(rule);
    return true;
  }

  /** Returns whether the command touches any of them. Those that it modifies are still there. */
  forget(command: FlowCommand): boolean {
    if (this.#rules.size === 0) return false;
    const isAdd = command.verb === 'add';
    let touched = false;
    for (const key of isAdd || command.strict ? [entryKey(command)] : this.#rules.keys()) {
      const own = this.#rules.get(key);
      if (!own || !(isAdd || selects(command, own.rule))) continue;
      touched = true;
      if (command.verb !== 'modify') this.#rules.delete(key);
    }
    return touched;
  }

  /** The rest of what a switch reports. Our cookie alone does not hide a rule from the audit. */
  withoutOurs(reported: readonly Rule[]): Rule[] {
    const rest = reported.filter((rule) => {
      if (!this.isOurs(rule.options.cookie)) return true;
      if (!this.#leftoversKnown && rule.options.hardTimeout > 0) this.#remember(rule);
      return !this.#rules.has(entryKey({ rule }));
    });
    this.#leftoversKnown = true;
    return rest;
  }

  expire(nowMs: number): void {
    for (const [key, { untilMs }] of this.#rules) if (untilMs < nowMs) this.#rules.delete(key);
  }

  #remember(rule: Rule): void {
    const lifeMs = (rule.options.hardTimeout || Infinity) * 1000;
    this.#rules.set(entryKey({ rule }), { rule, untilMs: Date.now() + lifeMs + EXPIRY_SLACK_MS });
  }
}
