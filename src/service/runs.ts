import { randomUUID } from 'node:crypto';
import { messageOf } from '../network/errors.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { RunDocument } from '../report/documents/service.js';
import { Collection } from './collection.js';
import type { Core } from './core.js';
import { HttpError } from './http-error.js';

type Work = (signal: AbortSignal, run: RunDocument) => Promise<AuditDocument>;

const MAX_WAITING = 16;
/** A busy network has a clean scan of its changes every few seconds. Only the latest keep a report. */
const ROUTINE_REPORTS = 100;
const TIME_LIMIT_MS = 3_600_000;

/** Scans, or audits: they run one at a time, and their reports are kept. */
export class RunQueue {
  readonly #unfinished = new Map<string, AbortController>();
  readonly #routineReports = new Map<string, string>();
  #last: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly kind: 'scan' | 'audit',
    readonly runs: Collection<RunDocument>,
    private readonly core: Core,
  ) {}

  static async load(name: 'scan' | 'audit', core: Core): Promise<RunQueue> {
    const runs = await Collection.load<RunDocument>(
      { name, madeAt: (run) => run.queuedAt, closedAt: (run) => run.endedAt },
      core.records,
      core.events,
    );
    const queue = new RunQueue(name, runs, core);
    for (const run of runs.open()) queue.#end(run, 'failed', 'The service stopped first.');
    return queue;
  }

  /** `done` resolves with the report, or with nothing if the run failed. */
  submit(
    about: Pick<RunDocument, 'trigger' | 'switches' | 'name'>,
    work: Work,
  ): { run: RunDocument; done: Promise<AuditDocument | undefined> } {
    if (about.trigger === 'request') this.checkRoom();
    const queuedAt = new Date().toISOString();
    const run: RunDocument = { id: randomUUID(), state: 'queued', ...about, queuedAt };
    const stop = new AbortController();
    this.#unfinished.set(run.id, stop);
    this.runs.save(run);
    const done = this.#last.then(() =>
      stop.signal.aborted ? undefined : this.#run(run, work, stop),
    );
    this.#last = done;
    return { run, done };
  }

  checkRoom(alsoWaiting = 0): void {
    if (this.#unfinished.size + alsoWaiting < MAX_WAITING) return;
    throw new HttpError(429, `${MAX_WAITING} ${this.kind}s are waiting already. Try again later.`);
  }

  cancel(run: RunDocument): void {
    this.#unfinished.get(run.id)?.abort();
    this.#end(run, 'cancelled');
  }

  documentOf(run: RunDocument): RunDocument {
    const isKept = !isRoutine(run) || this.#routineReports.has(run.id);
    return { ...run, hasReport: run.state === 'done' && isKept };
  }

  /** As JSON. */
  async report(run: RunDocument): Promise<string> {
    const { id, state, error = '' } = run;
    if (state !== 'done')
      throw new HttpError(409, `It has no report: its state is ${state}. ${error}`.trim());
    const json =
      this.#routineReports.get(id) ??
      (await this.core.records.read({ kind: 'report', id }))[0]?.body;
    if (json !== undefined) return json;
    const rule = `Of clean change scans, only the last ${ROUTINE_REPORTS} since the start keep theirs.`;
    throw new HttpError(404, `Its report is no longer kept. ${isRoutine(run) ? rule : ''}`.trim());
  }

  async close(): Promise<void> {
    for (const run of this.runs.open()) this.cancel(run);
    await this.#last;
  }

  async #run(
    run: RunDocument,
    work: Work,
    stop: AbortController,
  ): Promise<AuditDocument | undefined> {
    this.runs.save(Object.assign(run, { state: 'running', startedAt: new Date().toISOString() }));
    const limit = setTimeout(() => stop.abort(new Error('It took over an hour.')), TIME_LIMIT_MS);
    try {
      const report = await work(stop.signal, run);
      stop.signal.throwIfAborted();
      Object.assign(run, { verdict: report.verdict, findings: report.findings.length });
      this.#keep(run, JSON.stringify(report));
      this.#end(run, 'done');
      return report;
    } catch (error) {
      this.#end(run, 'failed', messageOf(error));
      return undefined;
    } finally {
      clearTimeout(limit);
    }
  }

  #keep(run: RunDocument, body: string): void {
    const { id } = run;
    if (!isRoutine(run)) {
      this.core.records.put({
        kind: 'report',
        id,
        madeAtMs: Date.now(),
        closedAtMs: Date.now(),
        body,
      });
      return;
    }
    const [oldest = ''] = this.#routineReports.set(id, body).keys();
    if (this.#routineReports.size > ROUTINE_REPORTS) this.#routineReports.delete(oldest);
  }

  #end(run: RunDocument, state: RunDocument['state'], error?: string): void {
    if (run.endedAt !== undefined) return;
    this.#unfinished.delete(run.id);
    this.runs.save(Object.assign(run, { state, error, endedAt: new Date().toISOString() }));
    this.core.metrics.runs.inc({ kind: this.kind, result: run.verdict ?? state });
    if (error !== undefined) this.core.log.warn(`The ${this.kind} ${run.id} failed: ${error}`);
  }
}

function isRoutine({ trigger, verdict }: RunDocument): boolean {
  return trigger === 'change' && verdict === 'clean';
}
