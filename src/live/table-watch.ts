import { setTimeout as sleep } from 'node:timers/promises';
import { ChangedRules } from '../detection/changed-rules.js';
import { Predictor } from '../hsa/predictor.js';
import { allActions, dataKey } from '../network/actions.js';
import { present } from '../network/errors.js';
import { matchKey } from '../network/match.js';
import { type Network, actionListsOf, switchOf } from '../network/network.js';
import { RulePool } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { isDown } from '../openflow/bodies/ports.js';
import type { RuleFilter } from '../probing/testbed.js';
import { isWitnessCookie } from '../probing/witnesses/temporary-rules.js';
import { type HopPrediction, isDisputed } from './hazards.js';
import type { SwitchConnection } from './switch-connection.js';
import { type ReportedTables, readReportedTables } from '../connect/reported-tables.js';
import { type IgnoreList, isIgnored } from '../detection/ignore.js';

const MIN_PAUSE_MS = 10;
/** Reading a large table stalls a switch, so it is left this many times as long to itself. */
const PAUSE_PER_READING = 2;

interface History {
  readonly atStart: ReportedTables;
  readonly rules: ReadonlyMap<string, Rule>;
  /** Every rule that was seen to come, go or change. */
  readonly changed: Map<string, Rule>;
  /** By the tables as they were last read, if they have changed. */
  latest?: Predictor;
  /** Whether groups, meters or ports have changed. */
  otherwise: boolean;
}

/** Notices what changes on the switches while a scan runs. */
export class TableWatch {
  readonly #histories = new Map<string, History>();
  readonly #rules: ChangedRules;
  readonly #learned: ReadonlySet<string>;
  readonly #suspects = new Set<string>();

  constructor(
    private readonly reported: Network,
    private readonly connections: ReadonlyMap<string, SwitchConnection>,
    tables: ReadonlyMap<string, ReportedTables>,
    private readonly ignore: IgnoreList,
    /** Whether probes may meet `learn`, so that the rules which it makes are no news. */
    expectsLearning: boolean,
  ) {
    this.#learned = expectsLearning ? learnedKindsOf(reported) : new Set();
    this.#rules = new ChangedRules(reported);
    for (const [name, atStart] of tables) {
      this.#histories.set(name, {
        atStart,
        rules: byKey(atStart.rules),
        changed: new Map(),
        otherwise: false,
      });
    }
  }

  async read(name: string): Promise<void> {
    const history = present(this.#histories.get(name));
    const pool = new RulePool();
    const now = await readReportedTables(present(this.connections.get(name)).client, pool);
    this.#note(name, now.rules, () => true);
    history.otherwise ||= restOf(now) !== restOf(history.atStart);
    if (history.changed.size === 0 && !history.otherwise) return;

    const sw = switchOf(this.reported, name);
    const lost = new Set(now.ports.filter(isDown).map(({ port }) => port));
    for (const { port } of history.atStart.ports.filter(isDown)) lost.delete(port);
    const ports = new Map(
      [...sw.ports].map(([n, port]) => [n, lost.has(n) ? { ...port, down: true } : port]),
    );
    const latest = { ...sw, ports, rules: now.rules, groups: now.groups, meters: now.meters };
    const switches = new Map(this.reported.switches).set(name, latest);
    history.latest = new Predictor({ ...this.reported, switches, pool });
  }

  /** For a switch that is about to be blamed. From now on it is watched while probes cross it. */
  async suspect(name: string): Promise<void> {
    this.#suspects.add(name);
    await this.read(name);
  }

  /** A rule that comes and goes may be gone again by the end of a round, so it is looked for during it. */
  async watchDuring<T>(names: readonly string[], round: () => Promise<T>): Promise<T> {
    const over = new AbortController();
    const watching = [...this.#suspects]
      .filter((name) => names.includes(name))
      .map(async (name) => {
        while (!over.signal.aborted) {
          const start = performance.now();
          await this.#readRules(name);
          const pause = Math.max(MIN_PAUSE_MS, PAUSE_PER_READING * (performance.now() - start));
          await sleep(pause, undefined, { signal: over.signal });
        }
      });
    // A switch that is lost fails the round itself.
    const ended = Promise.allSettled(watching);
    try {
      return await round();
    } finally {
      over.abort();
      await ended;
    }
  }

  /** Reads the ignored rules, or all if there is no ignore list. */
  async #readRules(name: string): Promise<void> {
    const { cookies = [], tables = [] } = this.ignore;
    const { client } = present(this.connections.get(name));
    const parts: [RuleFilter, IgnoreList?][] = [
      ...cookies.map((each): [RuleFilter, IgnoreList] => [
        { cookie: each.value, cookieMask: each.mask },
        { cookies: [each] },
      ]),
      ...tables.map((table): [RuleFilter, IgnoreList] => [{ table }, { tables: [table] }]),
    ];
    if (parts.length === 0) parts.push([{}]);
    for (const [filter, part] of parts) {
      const counted = await client.readRules(filter, () => undefined);
      const rules = counted
        ?.map(({ rule }) => rule)
        .filter(({ options }) => !isWitnessCookie(options.cookie));
      if (rules) this.#note(name, rules, (rule) => !part || isIgnored(part, rule));
    }
  }

  /** Whether the packet's way may have depended on something that did not stay as it was. */
  affects(prediction: HopPrediction): boolean {
    const { arrival, reported, reportedState: state } = prediction;
    const { latest } = present(this.#histories.get(arrival.switch));
    if (
      latest &&
      isDisputed({ ...prediction, intended: reported, reported: latest.step(arrival, { state }) })
    )
      return true;
    return this.#rules.affects(arrival.switch, arrival.frame);
  }

  /** The switches on which something has changed that is not on the ignore list. */
  unsettled(): string[] {
    return [...this.#histories]
      .filter(
        ([, { changed, otherwise }]) =>
          otherwise || [...changed.values()].some((rule) => !isIgnored(this.ignore, rule)),
      )
      .map(([name]) => name);
  }

  #note(name: string, rules: Iterable<Rule>, wasRead: (rule: Rule) => boolean): void {
    const { rules: before, changed } = present(this.#histories.get(name));
    const now = byKey(rules);
    const added = [...now].filter(([key]) => !before.has(key));
    const gone = [...before].filter(([key, rule]) => !now.has(key) && wasRead(rule));
    for (const [key, rule] of [...added, ...gone].filter(([each]) => !changed.has(each))) {
      if (this.#learned.has(kindOf(rule.table, rule.priority, rule.options.cookie))) continue;
      changed.set(key, rule);
      this.#rules.note(name, rule);
    }
  }
}

function learnedKindsOf(network: Network): Set<string> {
  const learns = [...allActions([...actionListsOf(network)].flat())].filter(
    (action) => action.type === 'learn',
  );
  return new Set(learns.map(({ table, priority, cookie }) => kindOf(table, priority, cookie)));
}

function kindOf(table: number, priority: number, cookie: bigint): string {
  return [table, priority, cookie].join();
}

function byKey(rules: Iterable<Rule>): Map<string, Rule> {
  return new Map(
    Array.from(rules, (rule) => [
      `${rule.table}|${rule.priority}|${matchKey(rule.match)}|${dataKey(rule.actions)}`,
      rule,
    ]),
  );
}

function restOf({ groups, meters, ports }: ReportedTables): string {
  const sorted = (parts: ReadonlyMap<number, object>): string[] =>
    [...parts.values()].map(dataKey).sort();
  return dataKey([sorted(groups), sorted(meters), ports.map((port) => [port.port, isDown(port)])]);
}
