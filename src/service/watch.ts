import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import { type Proxy, startProxy } from '../proxy/proxy.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { RunDocument } from '../report/documents/service.js';
import { findingDocument } from '../report/finding.js';
import { Enforcer } from '../response/enforcer.js';
import { Replica } from '../shadow/replica.js';
import type { Repositories } from './repositories.js';
import type { Core } from './core.js';
import { switchesOf } from './concurrent-changes.js';
import { type Findings, incidentOf } from './findings.js';
import { type WatchOptions, sharedUrl } from './options.js';
import { wasRetested } from './test-again.js';
import { Responder } from './responder.js';
import { Scanner } from './scanner.js';

const TICK_MS = 100;

/** Starts the proxy, with all that earlier runs left in force before any switch can connect. */
export async function startWatch(
  options: WatchOptions,
  core: Core,
  repositories: Repositories,
): Promise<Watch> {
  const { network, db, journalDir, retentionMs } = core.options;
  const storeUrl = sharedUrl(db);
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
  return new Watch(proxy, options, core, repositories);
}

/** The service's work on a real network: the proxy, the replica, scans and the response. */
class Watch {
  readonly responder: Responder;
  readonly scanner: Scanner;
  readonly replica?: Replica;
  readonly #enforcer: Enforcer;
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  /** By switch, the changes that no event has told of yet. */
  readonly #changes = new Map<string, number>();

  constructor(
    readonly proxy: Proxy,
    readonly options: WatchOptions,
    private readonly core: Core,
    private readonly repositories: Repositories,
  ) {
    const { scans: queue } = repositories;
    const network = (): Network => proxy.snapshot('accepted');
    const enforcer = (this.#enforcer = new Enforcer(proxy, {
      onRules: (name) => this.scanner.noteChanged(name),
      onProblems: (action) => this.responder.journal(action),
    }));
    const onReport = this.#onReport.bind(this);
    this.scanner = new Scanner({
      proxy,
      enforcer,
      queue,
      options: { ...core.options, ...options },
      onReport,
    });
    this.responder = new Responder(options, core, repositories, {
      proxy,
      enforcer,
      scanner: this.scanner,
    });
    if (options.replica) {
      const onLag = (lagMs: number): void => core.metrics.replicaLag.observe(lagMs / 1000);
      this.replica = new Replica({ ...core.options, network, onLag, warn: core.log.warn });
    }
    this.#listen();
  }

  /** Resolves when the switches have answered for what the actions order. */
  settled(): Promise<void> {
    return this.#enforcer.settled();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.scanner.close();
    this.#enforcer.close();
    this.responder.close();
    // A scan needs the proxy, to take its rules off the switches.
    await Promise.all([this.repositories.scans.close(), this.replica?.stop()]);
    await this.proxy.close();
  }

  #listen(): void {
    const { proxy, core } = this;
    proxy.on('finding', (finding) => {
      const document = findingDocument(finding, proxy.snapshot('accepted'));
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
    this.responder.engine.tick();
    if (this.#changes.size === 0) return;
    const switches = Array.from(this.#changes, ([name, changes]) => ({ name, changes }));
    this.#changes.clear();
    this.core.events.publish('changes', JSON.stringify({ switches }));
  }

  #raise(raised: Parameters<Findings['raise']>[0]): void {
    const finding = this.repositories.findings.raise(raised);
    if (finding) this.responder.engine.respond(incidentOf(finding));
  }

  #onReport(report: AuditDocument, run: RunDocument, network: Network): void {
    const { findings } = this.repositories;
    for (const finding of report.findings) this.#raise({ ...finding, scan: run.id });
    if (report.gaps.length > 0 || run.switches) return;
    const accused = new Set(report.findings.flatMap(({ suspects }) => suspects));
    const isCleared = (name: string): boolean =>
      !accused.has(name) && !this.responder.isIsolated(name);
    for (const finding of findings.all.open()) {
      const wasTested = finding.scan !== undefined && wasRetested(finding, report, network);
      if (wasTested && finding.suspects.every(isCleared)) findings.resolve(finding, 'scan');
    }
  }
}

export type { Watch };
