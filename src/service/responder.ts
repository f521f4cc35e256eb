import { messageOf } from '../network/errors.js';
import type { ResponseAction } from '../response/action.js';
import { ResponseEngine } from '../response/engine.js';
import { standingBlocks } from '../response/matching.js';
import { recordOf } from './findings/stored.js';
import type { Repositories } from './repositories.js';
import type { Core } from './core.js';
import type { WatchOptions } from './options.js';
import { type TestParts, testAgain } from './test-again.js';
import { Webhook } from './webhook.js';

/** The response engine, joined to the policy file, the records, the scans and the webhook. */
export class Responder {
  readonly engine: ResponseEngine;
  readonly #webhook?: Webhook;

  constructor(
    private readonly options: WatchOptions,
    private readonly core: Core,
    private readonly repositories: Repositories,
    private readonly parts: Pick<TestParts, 'proxy' | 'enforcer' | 'scanner'>,
  ) {
    const { actions, policies, findings } = repositories;
    this.#webhook = options.webhook && new Webhook(options.webhook, core);
    this.engine = new ResponseEngine(
      {
        enforces: options.enforce,
        network: () => parts.proxy.snapshot('accepted'),
        journal: (action) => this.journal(action),
        enforce: (active) => this.#enforce(active),
        alarm: (action) => void this.#alarm(action),
        test: (name) => this.#test(name),
      },
      actions.list(),
    );
    findings.onResolved = (id) => this.engine.lapse(id);
    // The last run may have ended between a finding's record and those of its proposals.
    const open = new Set(findings.open.map(({ id }) => id));
    for (const { finding } of actions.open()) if (!open.has(finding)) this.engine.lapse(finding);
    this.engine.policies = policies.policies;
    policies.watch(() => {
      this.engine.policies = policies.policies;
      this.#enforce(this.engine.active);
    });
  }

  isIsolated(name: string): boolean {
    return this.engine.active.some(
      ({ type, suspect, subject }) => type === 'Isolate' && suspect === name && !subject,
    );
  }

  journal(action: ResponseAction): void {
    const { id, type, policy, state, suspect, endedBy, lastTest } = action;
    this.repositories.actions.save(action);
    const why = {
      proposed: action.held,
      active: action.problems.concat(lastTest ?? []),
      ended: [`by ${endedBy ?? ''}`],
    }[state];
    const what = `${type}${suspect === undefined ? '' : ` for ${suspect}`} (policy ${policy})`;
    this.core.log.info(`Action ${id}, ${what}: ${[state, ...why].join('; ')}.`);
    if (type === 'Test_Again' && endedBy === 'test') this.#resolveFindingsOf(suspect ?? '');
  }

  close(): void {
    this.#webhook?.close();
  }

  #enforce(active: readonly ResponseAction[]): void {
    const blocks = this.options.enforce ? standingBlocks(this.repositories.policies.policies) : [];
    this.parts.enforcer.enforce(active, blocks).catch((error: unknown) => {
      this.core.log.error(`The actions could not be carried out: ${messageOf(error)}`);
    });
  }

  async #alarm(action: ResponseAction): Promise<void> {
    const message = (action.type === 'Alarm' ? action.message : undefined) ?? action.policy;
    const text = `WedgeTail alarm (${message}): ${action.summary}`;
    this.core.log.error(text);
    const finding = this.repositories.findings.open.find(({ id }) => id === action.finding);
    await this.#webhook?.post({ version: 1, text, action, finding: finding && recordOf(finding) });
  }

  async #test(name: string): Promise<string | undefined> {
    const { actions, findings, scans: queue } = this.repositories;
    const named = findings.open.filter(({ suspects }) => suspects.includes(name));
    // What an action rests on is tested even if its finding has been resolved meanwhile.
    const taken = actions.open().filter(({ suspect }) => suspect === name);
    const ids = new Set([...named.map(({ id }) => id), ...taken.map(({ finding }) => finding)]);
    const found = await Promise.all(Array.from(ids, (id) => findings.all.find(id)));
    const grounds = found.filter((finding) => finding !== undefined);
    const isIsolated = this.isIsolated.bind(this);
    return testAgain(name, grounds, { ...this.parts, isIsolated, queue });
  }

  /** A finding of several suspects stays open while another of them is still being tested. */
  #resolveFindingsOf(name: string): void {
    const { findings } = this.repositories;
    const tests = this.engine.active.filter(({ type }) => type === 'Test_Again');
    const isUnderTest = (other: string): boolean =>
      other !== name && tests.some(({ suspect }) => suspect === other);
    for (const finding of findings.open) {
      const { suspects } = finding;
      if (suspects.includes(name) && !suspects.some(isUnderTest)) findings.resolve(finding, 'test');
    }
  }
}
