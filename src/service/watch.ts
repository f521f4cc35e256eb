import { messageOf } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { RunDocument, StatusDocument } from '../report/documents/service.js';
import { Enforcer } from '../response/enforcer.js';
import { Replica } from '../shadow/replica.js';
import { LastScans, assess } from './assessment.js';
import { switchesOf } from './concurrent-changes.js';
import type { Core } from './core.js';
import { incidentOf } from './findings/findings.js';

import { sightingOnChannel } from './findings/sightings.js';
import type { ScanOutcome } from './jobs/scan-job.js';
import type { WatchOptions } from './options.js';
import type { RemoteProxy } from './proxy-process/remote-proxy.js';
import type { Repositories } from './repositories.js';
import { Responder } from './responder.js';
import { Scanner } from './scanner.js';

const TICK_MS = 100;

/** The service's work on a real network: the proxy, the replica, scans and the response. */
export class Watch {
  readonly responder: Responder;
  readonly scanner: Scanner;
  readonly replica?: Replica;
  readonly #enforcer: Enforcer;
  readonly #lastScans = new LastScans();
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  /** By switch, the changes that no event has told of yet. */
  readonly #changes = new Map<string, number>();

  constructor(
    readonly proxy: RemoteProxy,
    readonly options: WatchOptions,
    private readonly core: Core,
    private readonly repositories: Repositories,
  ) {
    const { scans: queue, findings } = repositories;
    const network = (): Network => proxy.snapshot('accepted');
    const enforcer = (this.#enforcer = new Enforcer(proxy, {
      onRules: (name) => this.scanner.noteChanged(name),
      onProblems: (action) => this.responder.journal(action),
    }));
    const scanner = (this.scanner = new Scanner({
      ...{ proxy, enforcer, findings, queue },
      options: { ...core.options, ...options },
      onOutcome: (outcome, run) => this.#onScan(outcome, run),
      onFailure: (error, run) => {
        if (run.state === 'cancelled') return;
        this.#lastScans.recordFailure(run.switches ?? network().switches.keys(), messageOf(error));
      },
    }));
    this.responder = new Responder(options, core, repositories, { proxy, enforcer, scanner });
    if (options.replica) {
      const onLag = (lagMs: number): void => core.metrics.replicaLag.observe(lagMs / 1000);
      this.replica = new Replica({ ...core.options, network, onLag, warn: core.log.warn });
    }
    this.#follow();
  }

  get assessment(): NonNullable<StatusDocument['assessment']> {
    const { findings } = this.repositories;
    const dismissed = findings.all.open().filter(({ stillPresent }) => stillPresent);
    return assess(findings.open, dismissed, this.proxy.status(), this.#lastScans);
  }

  /** Resolves when the switches have answered for what the actions order. */
  settled(): Promise<void> {
    return this.#enforcer.settled();
  }

  /** Leaves the proxy running: a scan needs it, to take its rules off the switches. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.scanner.close();
    this.#enforcer.close();
    this.responder.close();
    await Promise.all([this.repositories.scans.close(), this.replica?.stop()]);
  }

  #follow(): void {
    const { proxy, core, scanner } = this;
    const { findings } = this.repositories;
    proxy.on('finding', (finding) => {
      const raised = findings.see(sightingOnChannel(finding, proxy.snapshot('accepted')));
      if (raised) this.responder.engine.respond(incidentOf(raised));
      // What the edit, or its undoing, does to packets is for a scan to show.
      if (finding.entries) scanner.scanSoon(finding.suspects);
    });
    proxy.on('agreement', ({ switch: name, kind }) => {
      findings.agree(name, kind);
      scanner.scanSoon([name]);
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

  #onScan(outcome: ScanOutcome, run: RunDocument): void {
    const { findings } = this.repositories;
    this.#lastScans.record(outcome.report, run.switches);
    // An isolated switch is readmitted by its Test_Again alone.
    const raised = findings.takeScan(outcome, run.id, ({ suspects }) =>
      suspects.some((name) => this.responder.isIsolated(name)),
    );
    for (const finding of raised) this.responder.engine.respond(incidentOf(finding));
  }
}
