import { UnavailableError } from '../network/errors.js';
import type { ProbeClass } from '../probing/plan.js';
import type { Zone } from '../probing/ranking/zones.js';
import type { SideSocket } from '../proxy/side-sockets.js';
import type { FindingDocument } from '../report/documents/audit.js';
import type { RunDocument } from '../report/documents/service.js';
import type { PlacedRule } from '../response/effects.js';
import type { Enforcer } from '../response/enforcer.js';
import { ConcurrentChanges, switchesOf } from './concurrent-changes.js';
import type { Findings } from './findings/findings.js';
import { repeatsOf } from './findings/repeats.js';
import { inJob } from './jobs/job.js';
import type { ScanOrder, ScanOutcome, ScanService } from './jobs/scan-job.js';
import type { ServiceOptions, WatchOptions } from './options.js';
import { packNetwork } from './packed-network.js';
import type { RemoteProxy } from './proxy-process/remote-proxy.js';
import type { RunQueue } from './runs.js';
import { ScanningZones } from './zones.js';

interface ScannerParts {
  readonly proxy: RemoteProxy;
  readonly enforcer: Enforcer;
  readonly findings: Findings;
  readonly queue: RunQueue;
  readonly options: WatchOptions & Pick<ServiceOptions, 'runtime' | 'image' | 'network'>;
  readonly onOutcome: (outcome: ScanOutcome, run: RunDocument) => void;
  readonly onFailure: (error: unknown, run: RunDocument) => void;
}

/** What a Test_Again adds to a scan. */
interface Extras {
  readonly classes?: readonly ProbeClass[];
  readonly required?: readonly PlacedRule[];
}

/** Scans the switches behind the proxy: on a schedule, on request, and where they have changed. */
export class Scanner {
  /** As the last scan ranked them. */
  zones: readonly Zone[] = [];
  readonly #ranking: ScanningZones;
  readonly #changed = new Set<string>();
  readonly #schedule?: NodeJS.Timeout;
  #gathering?: NodeJS.Timeout;
  #concurrent?: ConcurrentChanges;
  #idleCounts: ScanOrder['idleCounts'] = new Map();
  #mayHaveNewLinks = true;
  #isClosed = false;

  constructor(private readonly parts: ScannerParts) {
    const { proxy, options, queue } = parts;
    this.#ranking = new ScanningZones(proxy);
    proxy.on('changes', (changes) => {
      for (const change of changes) this.#concurrent?.note(change);
      this.#mayHaveNewLinks ||= changes.some(({ type }) => type === 'put-port');
      this.scanSoon(changes.flatMap(switchesOf));
    });
    proxy.on('connect', (name) => {
      this.#mayHaveNewLinks = true;
      this.scanSoon([name]);
    });
    for (const event of ['disconnect', 'portStatus'] as const)
      proxy.on(event, (name) => this.noteChanged(name));
    if (options.scanEveryMs === undefined) return;
    this.#schedule = setInterval(() => {
      const isDue = !queue.runs.open().some(({ trigger }) => trigger === 'schedule');
      if (isDue && this.#readySwitches().length > 0) this.submit('schedule');
    }, options.scanEveryMs);
  }

  submit(trigger: RunDocument['trigger'], switches?: string[]): ReturnType<RunQueue['submit']> {
    return this.parts.queue.submit(
      { trigger, switches },
      async (signal, run) => (await this.scan(run, signal)).report,
    );
  }

  /** The switch may forward otherwise than before, though the intent is the same. */
  noteChanged(name: string): void {
    this.#concurrent?.noteSwitch(name);
  }

  /** One such scan at a time, with a pause after it: the changes that come meanwhile share the next. */
  scanSoon(names: readonly string[]): void {
    const { scanChangesMs } = this.parts.options;
    if (scanChangesMs === undefined || this.#isClosed) return;
    for (const name of names) this.#changed.add(name);
    if (this.#changed.size > 0)
      this.#gathering ??= setTimeout(() => void this.#scanChanged(), scanChangesMs);
  }

  /** For the work of a run that the queue has started. */
  async scan(run: RunDocument, signal: AbortSignal, extras: Extras = {}): Promise<ScanOutcome> {
    const { proxy, enforcer, onOutcome, onFailure } = this.parts;
    try {
      this.zones = await this.#ranking.refresh();
      await this.#verify(run.switches ?? [...proxy.snapshot('accepted').switches.keys()]);
      await enforcer.settled();
      await proxy.refresh();

      const network = proxy.snapshot('accepted');
      const concurrent = (this.#concurrent = new ConcurrentChanges(network));
      const packed = packNetwork(network, (name) => enforcer.rulesOn(name));
      const order = this.#orderFor(run, extras);
      this.#mayHaveNewLinks = false;
      const service: ScanService = {
        sideChannel: (name) => this.#sideChannel(name, network.switches.get(name)?.unread),
        explainedByChanges: (findings) => this.#explainedBy(concurrent, findings),
      };
      const outcome = await inJob((job) => job.call('scan', packed, order), signal, service);
      this.#idleCounts = outcome.idleCounts;
      await proxy.learnLinks(outcome.links);
      onOutcome(outcome, run);
      return outcome;
    } catch (error) {
      this.#mayHaveNewLinks = true;
      onFailure(error, run);
      throw error;
    } finally {
      this.#concurrent = undefined;
    }
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#schedule);
    clearTimeout(this.#gathering);
  }

  #orderFor({ switches: focus }: RunDocument, { classes = [], required = [] }: Extras): ScanOrder {
    const { runtime, image, lossAllowance, delayAllowanceMs, allowUntested } = this.parts.options;
    const earlier = this.parts.findings.open.filter(({ scan }) => scan !== undefined);
    const suspects = new Set(earlier.flatMap((finding) => finding.suspects));
    const network = this.parts.proxy.snapshot('accepted');
    const repeats = [...suspects]
      .filter((name) => focus?.includes(name) ?? true)
      .flatMap((name) => repeatsOf(name, earlier, network));
    return {
      options: {
        ...{ runtime, image, lossAllowance, delayAllowanceMs, allowUntested },
        focus,
        classes: [...classes, ...repeats],
        zones: this.zones,
      },
      earlier: earlier.map(({ id, kind, suspects, facts }) => ({ id, kind, suspects, facts })),
      required,
      learning: this.#linkLearning([...network.switches.keys()]),
      idleCounts: this.#idleCounts,
    };
  }

  /** A file that lists links is taken to list all of those between its own switches. */
  #linkLearning(names: readonly string[]): ScanOrder['learning'] {
    const { links: declared = [], switches } = this.parts.options.network ?? {};
    const open = names.filter((name) => declared.length === 0 || !switches?.has(name));
    return { switches: open, declared, isDue: this.#mayHaveNewLinks };
  }

  async #sideChannel(name: string, wasUnread = false): Promise<SideSocket> {
    const { proxy } = this.parts;
    const status = proxy.status().switches.find((each) => each.name === name);
    // What such a switch should do is not wholly known, so it could be accused of obeying.
    if (status?.version !== undefined && (wasUnread || status.unreadableRules > 0)) {
      const why = wasUnread ? 'has not been read yet' : 'holds rules that WedgeTail cannot read';
      throw new UnavailableError(`${name} ${why}.`, 'It was not audited.');
    }
    return proxy.probeChannel(name);
  }

  async #explainedBy(
    concurrent: ConcurrentChanges,
    findings: readonly FindingDocument[],
  ): Promise<boolean[]> {
    for (const name of await this.#verify(involvedIn(findings))) concurrent.noteSwitch(name);
    const isExplained = findings.map((finding) => concurrent.explains(finding));
    this.scanSoon(findings.flatMap(({ suspects }, index) => (isExplained[index] ? suspects : [])));
    return isExplained;
  }

  #readySwitches(): string[] {
    const { switches } = this.parts.proxy.status();
    return switches.filter(({ version, unread }) => version && !unread).map(({ name }) => name);
  }

  async #scanChanged(): Promise<void> {
    await this.parts.proxy.refresh().catch(() => undefined);
    const names = this.#readySwitches().filter((name) => this.#changed.has(name));
    this.#changed.clear();
    if (names.length > 0 && !this.#isClosed) await this.submit('change', names).done;
    this.#gathering = undefined;
    this.scanSoon([]);
  }

  /**
   * Lets the mods on their way land, and rules that idled out unannounced leave the intent.
   * Returns the switches that could not be read.
   */
  async #verify(names: readonly string[]): Promise<string[]> {
    const results = await Promise.allSettled(names.map((name) => this.parts.proxy.verify(name)));
    return names.filter((_, index) => results[index]?.status === 'rejected');
  }
}

function involvedIn(findings: readonly FindingDocument[]): string[] {
  const names = findings.flatMap(({ suspects, evidence }) => [
    ...suspects,
    ...evidence.flatMap(({ actual }) => actual.hops.map((hop) => hop.switch)),
  ]);
  return [...new Set(names)];
}
