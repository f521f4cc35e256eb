import { messageOf } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import { type Proxy, startProxy } from '../proxy/proxy.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { RunDocument } from '../report/documents/service.js';
import { findingDocument } from '../report/finding.js';
import type { ResponseAction } from '../response/action.js';
import { Enforcer } from '../response/enforcer.js';
import { ResponseEngine } from '../response/engine.js';
import { standingBlocks } from '../response/matching.js';
import { Replica } from '../shadow/replica.js';
import { parseLocation } from '../store/location.js';
import type { Books } from './books.js';
import type { Core } from './core.js';
import { switchesOf } from './disturbance.js';
import { type Findings, incidentOf } from './findings.js';
import type { WatchOptions } from './options.js';
import { hasRulesOf, testAgain } from './readmission.js';
import { Scanner } from './scanner.js';
import { Webhook } from './webhook.js';

const TICK_MS = 100;

/** Starts the proxy, with all that earlier runs left in force before any switch can connect. */
export async function startWatch(options: WatchOptions, core: Core, books: Books): Promise<Watch> {
  const { network, db, journalDir, retentionMs } = core.options;
  const location = parseLocation(db);
  const storeUrl = location.dialect === 'sqlite' && location.file === undefined ? undefined : db;
  const { store, log } = core;
  const proxy = await startProxy({
    ...options,
    network,
    store,
    storeUrl,
    journalDir,
    retentionMs,
    log,
  });
  return new Watch(proxy, options, core, books);
}

/** The service's work on a real network: the proxy, the replica, scans and the response. */
class Watch {
  readonly engine: ResponseEngine;
  readonly scanner: Scanner;
  readonly replica?: Replica;
  readonly #enforcer: Enforcer;
  readonly #webhook?: Webhook;
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  /** By switch, the changes that no event has told of yet. */
  readonly #changes = new Map<string, number>();

  constructor(
    readonly proxy: Proxy,
    readonly options: WatchOptions,
    private readonly core: Core,
    private readonly books: Books,
  ) {
    const { actions, policies, scans: queue } = books;
    const network = (): Network => proxy.snapshot('accepted').network;
    const enforcer = (this.#enforcer = new Enforcer(proxy, {
      onRules: (name) => this.scanner.disturb(name),
      onProblems: (action) => this.#journal(action),
    }));
    const onReport = this.#onReport.bind(this);
    this.scanner = new Scanner({ proxy, enforcer, queue, options, onReport });
    this.#webhook = options.webhook && new Webhook(options.webhook, core);
    this.engine = new ResponseEngine(
      {
        enforces: options.enforce,
        network,
        journal: (action) => this.#journal(action),
        enforce: (active) => this.#enforce(active),
        alarm: (action) => void this.#alarm(action),
        test: (name) => this.#test(name),
      },
      actions.list(),
    );
    this.engine.policies = policies.policies;
    policies.watch(() => {
      this.engine.policies = policies.policies;
      this.#enforce(this.engine.active);
    });
    if (options.replica) {
      const onLag = (lagMs: number): void => core.metrics.replicaLag.observe(lagMs / 1000);
      this.replica = new Replica({ ...core.options, network, onLag, warn: core.log.warn });
    }
    this.#listen();
  }

  isIsolated(name: string): boolean {
    return this.engine.active.some(
      ({ type, suspect, subject }) => type === 'Isolate' && suspect === name && !subject,
    );
  }

  /** Resolves when the switches have answered for what the actions order. */
  settled(): Promise<void> {
    return this.#enforcer.settled();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.scanner.close();
    this.#enforcer.close();
    this.#webhook?.close();
    // A scan needs the proxy, to take its rules off the switches.
    await Promise.all([this.books.scans.close(), this.replica?.stop()]);
    await this.proxy.close();
  }

  #listen(): void {
    const { proxy, core } = this;
    proxy.on('finding', (finding) => {
      const document = findingDocument(finding, proxy.snapshot('accepted').network);
      const port = finding.port && portAddress(finding.port);
      this.#raise({ ...document, summary: finding.summary, port });
    });
    proxy.on('changes', (changes) => {
      this.replica?.follow(changes);
      for (const name of changes.flatMap(switchesOf))
        this.#changes.set(name, (this.#changes.get(name) ?? 0) + 1);
    });
    for (const event of ['connect', 'disconnect'] as const) {
      const connected = event === 'connect';
      proxy.on(event, (name) => core.events.publish('switch', JSON.stringify({ name, connected })));
    }
  }

  #tick(): void {
    this.engine.tick();
    if (this.#changes.size === 0) return;
    const switches = Array.from(this.#changes, ([name, changes]) => ({ name, changes }));
    this.#changes.clear();
    this.core.events.publish('changes', JSON.stringify({ switches }));
  }

  #raise(raised: Parameters<Findings['raise']>[0]): void {
    const finding = this.books.findings.raise(raised);
    if (finding) this.engine.respond(incidentOf(finding));
  }

  #onReport(report: AuditDocument, run: RunDocument, network: Network): void {
    const { findings } = this.books;
    for (const finding of report.findings) this.#raise({ ...finding, scan: run.id });
    if (!report.coverage.complete || run.switches) return;
    const accused = new Set(report.findings.flatMap(({ suspects }) => suspects));
    const isCleared = (name: string): boolean => !accused.has(name) && !this.isIsolated(name);
    for (const finding of findings.all.open()) {
      const wasTested = finding.scan !== undefined && hasRulesOf(network, finding);
      if (wasTested && finding.suspects.every(isCleared)) findings.resolve(finding, 'scan');
    }
  }

  #test(name: string): Promise<string | undefined> {
    const open = this.books.findings.all.open().filter(({ suspects }) => suspects.includes(name));
    const { proxy, scanner, books } = this;
    const isIsolated = this.isIsolated.bind(this);
    return testAgain(name, open, {
      proxy,
      scanner,
      isIsolated,
      enforcer: this.#enforcer,
      queue: books.scans,
    });
  }

  #enforce(active: readonly ResponseAction[]): void {
    const blocks = this.options.enforce ? standingBlocks(this.books.policies.policies) : [];
    this.#enforcer.enforce(active, blocks).catch((error: unknown) => {
      this.core.log.error(`The actions could not be carried out: ${messageOf(error)}`);
    });
  }

  #journal(action: ResponseAction): void {
    const { actions, findings } = this.books;
    const { id, type, policy, state, suspect, endedBy, lastTest } = action;
    actions.save(action);
    const why = {
      proposed: action.held,
      active: [...action.problems, lastTest ?? []].flat(),
      ended: [`by ${endedBy ?? ''}`],
    }[state];
    const what = `${type}${suspect === undefined ? '' : ` for ${suspect}`} (policy ${policy})`;
    this.core.log.info(`Action ${id}, ${what}: ${[state, ...why].join('; ')}.`);
    if (type !== 'Test_Again' || endedBy !== 'test') return;
    for (const finding of findings.all.open())
      if (finding.suspects.includes(suspect ?? '')) findings.resolve(finding, 'test');
  }

  async #alarm(action: ResponseAction): Promise<void> {
    const message = (action.type === 'Alarm' ? action.message : undefined) ?? action.policy;
    const text = `WedgeTail alarm (${message}): ${action.summary}`;
    this.core.log.error(text);
    const finding = this.books.findings.all.open().find(({ id }) => id === action.finding);
    await this.#webhook?.post({ version: 1, text, action, finding });
  }
}

export type { Watch };
