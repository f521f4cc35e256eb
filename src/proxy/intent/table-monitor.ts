import { entryKey } from '../../detection/compare-tables.js';
import { UnavailableError } from '../../network/errors.js';
import type { MessageOf } from '../../openflow/messages.js';
import { UnmodelledError } from '../../openflow/wire/errors.js';
import type { Events } from '../events.js';
import type { Log } from '../options.js';
import type { SwitchClient } from '../../openflow/switch-client.js';
import type { PendingMods } from '../relay/pending-mods.js';
import type { OwnRules } from '../relay/own-rules.js';
import { learnBucketIds } from './bucket-edits.js';
import { ruleOfFlow } from '../../openflow/rule-reader.js';
import { type IntentDifference, type Report, accept, compare } from './compare.js';
import { CONFIRM_MS, TableFindings } from './table-findings.js';
import {
  type Entry,
  type SwitchTables,
  type TablesListener,
  mayHaveExpired,
} from './switch-tables.js';

interface Parts {
  readonly tables: SwitchTables;
  readonly ownRules: OwnRules;
  readonly pending: PendingMods;
  readonly client: () => Promise<SwitchClient>;
  readonly events: Events;
  readonly log: Log;
  readonly pollMs: number;
}

/** The notice of a removal can trail the mod that caused it, or one that added the rule again. */
const LATE_NOTICE_MS = 2000;
/** Large tables are read less often, so that a switch spends at most 1/50 of its time on it. */
const REST_FACTOR = 50;
/** One late answer must not put off the next reading of a small table for long. */
const MAX_REST_MS_PER_RULE = 50;
/** By the version on the wire. OpenFlow 1.4 shows what 1.3 does. */
const PROTOCOLS: Record<number, Report['protocol']> = { 1: 'OpenFlow10', 6: 'OpenFlow15' };
const TIMEOUT_REASONS = [0, 1];

/** Holds one connected switch's tables against the intent. */
export class TableMonitor {
  /** As of the last reading. */
  differences: readonly IntentDifference[] = [];
  unreadableRules = 0;
  /** Whether its tables have been read since it connected. */
  hasRead = false;
  readonly #findings: TableFindings;
  readonly #queried = new Set<Entry>();
  #dueMs = 0;
  #readings = 0;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly parts: Parts) {
    this.#findings = new TableFindings(parts.tables.name, parts.events);
  }

  tick(nowMs: number): void {
    this.#findings.flush();
    if (nowMs < this.#dueMs || this.#readings > 0) return;
    this.#dueMs = nowMs + this.parts.pollMs;
    this.parts.events.guard(`Reading the tables of ${this.parts.tables.name}`, () =>
      this.inspect(),
    );
  }

  /** Reads the tables anew. With `adopt`, the intent gives way wherever they differ. */
  inspect(adopt = false): Promise<readonly IntentDifference[]> {
    this.#readings++;
    const reading = this.#queue.then(() => this.#inspect(adopt)).finally(() => this.#readings--);
    this.#queue = reading.catch(() => undefined);
    return reading;
  }

  flowRemoved(message: MessageOf<'flow_removed' | 'nx_flow_removed'>): void {
    const { tables, pending } = this.parts;
    const nowMs = Date.now();
    const entry = this.#entryOf(message);
    const rule = entry?.held;
    if (!rule) return;
    const isTimeout = TIMEOUT_REASONS.includes(message.reason);
    if (nowMs - entry.changedMs < LATE_NOTICE_MS || rule.options.cookie !== message.cookie) {
      this.#dueMs = Math.min(this.#dueMs, nowMs + CONFIRM_MS);
    } else if (isTimeout && mayHaveExpired(entry, nowMs)) {
      tables.removeRule(rule, new Date(nowMs), 'refused');
    } else if (!this.#queried.has(entry)) {
      this.#queried.add(entry);
      // A delete that is still unconfirmed would explain it.
      void pending.settled().then(() => {
        this.#queried.delete(entry);
        const key = entryKey({ rule });
        if (tables.entries.get(key)?.held === rule)
          this.#findings.announced({ key, intended: { rule } });
      });
    }
  }

  async #inspect(adopt: boolean): Promise<readonly IntentDifference[]> {
    const { tables, pending, log, pollMs } = this.parts;
    const watch: TablesListener = { keys: new Set(), selectors: [] };
    await pending.settled();
    tables.watches.add(watch);
    try {
      const startMs = Date.now();
      const report = await this.#read();
      await pending.settled();
      const { differences, isWhole } = await compare(tables, report, watch);
      const unchanged = report.groups?.filter((group) => !watch.keys.has(`group/${group.id}`));
      learnBucketIds(tables.groups, unchanged ?? []);
      const size = report.rules.length + this.unreadableRules;
      const restMs = Math.min(REST_FACTOR * (Date.now() - startMs), MAX_REST_MS_PER_RULE * size);
      this.#dueMs = Date.now() + Math.max(pollMs, restMs);
      const { unread } = tables.settings;
      const current = differences.filter(({ key }) => !watch.keys.has(key));
      const adopted = new Set(current.filter(({ intended }) => adopt || (unread && !intended)));
      for (const difference of adopted) accept(tables, difference);
      if (adopted.size > 0)
        log.warn(
          `The intent takes ${adopted.size} entries on trust from the tables of ${tables.name}.`,
        );
      if (unread && isWhole) tables.configure({ ...tables.settings, unread: undefined });
      else if (unread) this.#dueMs = 0;
      this.differences = current.filter((difference) => !adopted.has(difference));
      this.hasRead = true;
      const againMs = this.#findings.read(this.differences, startMs, isWhole);
      this.#dueMs = Math.min(this.#dueMs, againMs);
      return this.differences;
    } finally {
      tables.watches.delete(watch);
    }
  }

  async #read(): Promise<Report> {
    const { tables, ownRules, log } = this.parts;
    const client = await this.parts.client();
    let unreadable = 0;
    const [counted, groups, meters] = await Promise.all([
      client.readRules({}, () => unreadable++),
      client.readGroups(),
      client.readMeters(),
    ]);
    if (!counted) {
      throw new UnavailableError(
        `${tables.name} refuses to list its rules.`,
        'Allow flow statistics on it.',
      );
    }
    if (unreadable > this.unreadableRules) {
      log.warn(
        `${tables.name} holds ${unreadable} rules on fields that WedgeTail does not know. They are not audited.`,
      );
    }
    this.unreadableRules = unreadable;
    const rules = ownRules.withoutOurs(counted.map(({ rule }) => rule));
    return { protocol: PROTOCOLS[client.channel.version] ?? 'OpenFlow13', rules, groups, meters };
  }

  #entryOf(message: MessageOf<'flow_removed' | 'nx_flow_removed'>): Entry | undefined {
    // OpenFlow 1.0 does not name the table. The next reading finds what went from the others.
    const table = 'tablePlusOne' in message ? { table: Math.max(0, message.tablePlusOne - 1) } : {};
    try {
      return this.parts.tables.entries.get(
        entryKey({ rule: ruleOfFlow({ ...message, ...table }) }),
      );
    } catch (error) {
      if (error instanceof UnmodelledError) return undefined;
      throw error;
    }
  }
}
