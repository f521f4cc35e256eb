import { setImmediate as nextTurn } from 'node:timers/promises';
import { verdictOf } from '../detection/verdict.js';
import { listed } from '../formats/suggestion.js';
import type { Network } from '../network/network.js';
import type { Zone } from '../probing/ranking/zones.js';
import type { Proxy } from '../proxy/proxy.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { RunDocument } from '../report/documents/service.js';
import type { Enforcer } from '../response/enforcer.js';
import type { Change } from '../store/change.js';
import { ConcurrentChanges, switchesOf } from './concurrent-changes.js';
import type { ScanOrder } from './jobs/messages.js';
import { scanInJob } from './jobs/start-scan.js';
import type { WatchOptions } from './options.js';
import type { RunQueue } from './runs.js';
import { Zones } from './zones.js';

interface ScannerParts {
  readonly proxy: Proxy;
  readonly enforcer: Enforcer;
  readonly queue: RunQueue;
  readonly options: WatchOptions & Pick<ScanOrder, 'runtime' | 'image'>;
  /** `network` is the intent that the scan predicted from. */
  readonly onReport: (report: AuditDocument, run: RunDocument, network: Network) => void;
}

/** Scans the switches behind the proxy: on a schedule, on request, and where they have changed. */
export class Scanner {
  /** As the last scan ranked them. */
  zones: readonly Zone[] = [];
  readonly #ranking: Zones;
  readonly #changed = new Set<string>();
  readonly #schedule?: NodeJS.Timeout;
  #gathering?: NodeJS.Timeout;
  #concurrent?: ConcurrentChanges;
  #isClosed = false;

  constructor(private readonly parts: ScannerParts) {
    const { proxy, options, queue } = parts;
    this.#ranking = new Zones(proxy);
    proxy.on('changes', (changes) => this.#noteChanges(changes));
    proxy.on('disconnect', (name) => this.noteChanged(name));
    if (options.scanEveryMs === undefined) return;
    this.#schedule = setInterval(() => {
      const isDue = !queue.runs.open().some(({ trigger }) => trigger === 'schedule');
      if (isDue && this.#hasSwitches()) this.submit('schedule');
    }, options.scanEveryMs);
  }

  submit(trigger: RunDocument['trigger'], switches?: string[]): ReturnType<RunQueue['submit']> {
    return this.parts.queue.submit({ trigger, switches }, (signal, run) => this.scan(run, signal));
  }

  /** The switch may forward otherwise than before, though the intent is the same. */
  noteChanged(name: string): void {
    this.#concurrent?.noteSwitch(name);
  }

  /** For the work of a run that the queue has started. */
  async scan(
    run: RunDocument,
    signal: AbortSignal,
    classes?: ScanOrder['classes'],
  ): Promise<AuditDocument> {
    const { proxy, enforcer, options, onReport } = this.parts;
    this.zones = await this.#ranking.refresh();
    await this.#verify(run.switches ?? [...proxy.snapshot('accepted').switches.keys()]);
    await enforcer.settled();

    const network = proxy.snapshot('accepted');
    const names = [...network.switches.keys()];
    const ownRules = new Map(names.map((name) => [name, enforcer.rulesOn(name)]));
    const concurrent = (this.#concurrent = new ConcurrentChanges(network));
    const { runtime, image, lossAllowance, delayAllowanceMs } = options;
    const settings = { runtime, image, lossAllowance, delayAllowanceMs };
    const order = { ...settings, focus: run.switches, classes, zones: this.zones };
    try {
      const raw = await scanInJob(proxy, { network, ownRules }, order, signal);
      const unverified = await this.#verify(involvedIn(raw));
      for (const name of unverified) concurrent.noteSwitch(name);
      const report = this.#withoutExplained(raw, concurrent);
      onReport(report, run, network);
      return report;
    } finally {
      this.#concurrent = undefined;
    }
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#schedule);
    clearTimeout(this.#gathering);
  }

  #hasSwitches(): boolean {
    return this.parts.proxy.status().switches.some(({ version, unread }) => version && !unread);
  }

  #noteChanges(changes: readonly Change[]): void {
    for (const change of changes) this.#concurrent?.note(change);
    this.#scanSoon(changes.flatMap(switchesOf));
  }

  /** One such scan at a time, with a pause after it: the changes that come meanwhile share the next. */
  #scanSoon(names: readonly string[]): void {
    const { scanChangesMs } = this.parts.options;
    if (scanChangesMs === undefined || this.#isClosed) return;
    for (const name of names) this.#changed.add(name);
    if (this.#changed.size > 0)
      this.#gathering ??= setTimeout(() => void this.#scanChanged(), scanChangesMs);
  }

  async #scanChanged(): Promise<void> {
    const names = this.parts.proxy
      .status()
      .switches.filter(({ name, version, unread }) => this.#changed.has(name) && version && !unread)
      .map(({ name }) => name);
    this.#changed.clear();
    if (names.length > 0) await this.submit('change', names).done;
    this.#gathering = undefined;
    this.#scanSoon([]);
  }

  /**
   * Lets the mods on their way land, and rules that idled out unannounced leave the intent.
   * Returns the switches that could not be read.
   */
  async #verify(names: readonly string[]): Promise<string[]> {
    const results = await Promise.allSettled(names.map((name) => this.parts.proxy.verify(name)));
    // The changes that this brought are announced in a later turn.
    await nextTurn();
    await nextTurn();
    return names.filter((_, index) => results[index]?.status === 'rejected');
  }

  #withoutExplained(report: AuditDocument, concurrent: ConcurrentChanges): AuditDocument {
    const doubted = report.findings.filter((finding) => concurrent.explains(finding));
    if (doubted.length === 0) return report;
    const findings = report.findings.filter((finding) => !doubted.includes(finding));
    const gaps = doubted.map(({ suspects }) => ({
      kind: 'changed',
      message: `what was seen at ${listed(suspects)} is set aside: the network changed during the scan`,
      switch: suspects[0],
    }));
    this.#scanSoon(doubted.flatMap(({ suspects }) => suspects));
    return {
      ...report,
      findings,
      verdict: verdictOf({ findings, gaps }),
      gaps: [...report.gaps, ...gaps],
      coverage: { ...report.coverage, complete: false },
    };
  }
}

function involvedIn({ findings }: AuditDocument): string[] {
  const names = findings.flatMap(({ suspects, evidence }) => [
    ...suspects,
    ...evidence.flatMap(({ actual }) => actual.hops.map((hop) => hop.switch)),
  ]);
  return [...new Set(names)];
}
