import { type TableEntry, entryKey } from '../../detection/compare-tables.js';
import { allActions, dataKey } from '../../network/actions.js';
import type { Group, Meter } from '../../network/groups.js';
import { matchKey } from '../../network/match.js';
import type { Port } from '../../network/ports.js';
import { NO_OPTIONS, type Rule } from '../../network/rule.js';
import type { Change } from '../../store/change.js';
import type { SwitchSettings } from '../../store/elements.js';
import { mayReachController } from './command.js';

/** What the controller has ordered for one table, priority and match. */
export interface Entry {
  /** The rule that the switch should hold. */
  held?: Rule;
  /** The rule that the controller wanted, if the switch did not take it. */
  refused?: Rule;
  /** The earliest time from which a switch may count its timeouts; 0 if that is unknown. */
  sinceMs: number;
  /** The latest such time. Open vSwitch starts them again when a rule is modified. */
  changedMs: number;
  /** Since when the switch has surely had these actions here. Adding them again does not count. */
  unbrokenSinceMs: number;
}

/** What changed while the switch's tables were being read, and so proves nothing. */
export interface TablesListener {
  readonly keys: Set<string>;
  /** For rules that the intent does not know. */
  readonly selectors: ((rule: Rule) => boolean)[];
}

const TIMER_SLACK_MS = 1000;

/** Whether a timeout can explain that the rule is gone. */
export function mayHaveExpired({ held, sinceMs }: Entry, nowMs: number): boolean {
  if (!held) return false;
  const { idleTimeout, hardTimeout } = held.options;
  const soonestS = Math.min(idleTimeout || Infinity, hardTimeout || Infinity);
  if (nowMs - sinceMs >= soonestS * 1000 - TIMER_SLACK_MS) return true;
  return [...allActions(held.actions)].some(({ type }) => type === 'fin_timeout');
}

/** The intent for one switch. Every change to it is handed to `record`. */
export class SwitchTables {
  /** Grows with every change. It starts again with the process. */
  revision = 0;
  readonly ports = new Map<number, Port>();
  readonly groups = new Map<number, Group>();
  readonly meters = new Map<number, Meter>();
  readonly entries = new Map<string, Entry>();
  /** The entries that have a timeout. */
  readonly timed = new Set<Entry>();
  /** By key, what else the switch may honestly hold after an unconfirmed mod; undefined for nothing. */
  readonly alternatives = new Map<string, (TableEntry | undefined)[]>();
  readonly watches = new Set<TablesListener>();
  /** The table, priority and cookie of the rules that `learn` actions make. */
  readonly learned = new Set<string>();
  /** When a way to the controller was last taken out of the tables. */
  controllerPathLostMs = 0;
  heldRules = 0;

  constructor(
    public settings: SwitchSettings,
    private readonly record: (change: Change) => void,
  ) {}

  get name(): string {
    return this.settings.name;
  }

  configure(settings: SwitchSettings, at = new Date()): void {
    this.settings = settings;
    this.#changed({ type: 'put-switch', at, settings });
  }

  putPort(port: Port, at = new Date()): void {
    this.ports.set(port.number, port);
    this.#changed({ type: 'put-port', at, switch: this.name, port });
  }

  removePort(port: number, at = new Date()): void {
    if (this.ports.delete(port))
      this.#changed({ type: 'remove-port', at, switch: this.name, port });
  }

  /** An accepted rule replaces both kinds; a refused one leaves the held rule in force. */
  putRule(given: Rule, at: Date, refused = false): Entry {
    const key = entryKey({ rule: given });
    const earlier = this.entries.get(key);
    const spelt = (earlier?.held ?? earlier?.refused)?.match;
    // The database knows a rule by the spelling of its match, so an entry keeps its first.
    const rule =
      spelt && matchKey(spelt) !== matchKey(given.match) ? { ...given, match: spelt } : given;
    const entry = earlier ?? {
      sinceMs: at.getTime(),
      changedMs: 0,
      unbrokenSinceMs: 0,
    };
    this.entries.set(key, entry);
    if (!refused || !entry.held) entry.changedMs = Date.now();
    if (!refused) {
      const isSame = entry.held && dataKey(entry.held.actions) === dataKey(rule.actions);
      if (!isSame || mayHaveExpired(entry, entry.changedMs))
        entry.unbrokenSinceMs = entry.changedMs;
      this.#release(entry);
      this.heldRules++;
      entry.held = rule;
    }
    entry.refused = refused ? rule : undefined;
    if (rule.options.hardTimeout > 0 || rule.options.idleTimeout > 0) this.timed.add(entry);
    for (const action of allActions(rule.actions)) {
      if (action.type === 'learn')
        this.learned.add(`${action.table}/${action.priority}/${action.cookie}`);
    }
    this.#changed({ type: 'put-rule', at, switch: this.name, rule, refused }, key);
    return entry;
  }

  /** Removes the held rule and the refused one, but for the one to `keep`. */
  removeRule(
    rule: Pick<Rule, 'table' | 'priority' | 'match'>,
    at: Date,
    keep?: 'held' | 'refused',
  ): void {
    const key = entryKey({ rule: { ...rule, actions: [], options: NO_OPTIONS } });
    const entry = this.entries.get(key);
    if (!entry) return;
    const kept = keep && entry[keep];
    this.#release(entry);
    this.entries.delete(key);
    this.timed.delete(entry);
    const { table, priority, match } = entry.held ?? entry.refused ?? rule;
    this.#changed(
      { type: 'remove-rule', at, switch: this.name, rule: { table, priority, match } },
      key,
    );
    if (!kept) return;
    Object.assign(this.putRule(kept, at, keep === 'refused'), {
      sinceMs: entry.sinceMs,
      changedMs: entry.changedMs,
    });
  }

  put(item: TableEntry, at: Date): void {
    const { name } = this;
    if ('rule' in item) {
      this.putRule(item.rule, at).sinceMs = 0;
    } else if ('group' in item) {
      this.groups.set(item.group.id, item.group);
      this.controllerPathLostMs = Date.now();
      this.#changed({ type: 'put-group', at, switch: name, ...item }, entryKey(item));
    } else {
      this.meters.set(item.meter.id, item.meter);
      this.#changed({ type: 'put-meter', at, switch: name, ...item }, entryKey(item));
    }
  }

  remove(kind: 'group' | 'meter', id: number, at: Date): void {
    if (!this[`${kind}s`].delete(id)) return;
    this.controllerPathLostMs = Date.now();
    this.#changed({ type: `remove-${kind}`, at, switch: this.name, id }, `${kind}/${id}`);
  }

  allow(key: string, alternative: TableEntry | undefined): void {
    this.alternatives.set(key, [...(this.alternatives.get(key) ?? []).slice(-15), alternative]);
  }

  touch(key: string): void {
    for (const watch of this.watches) watch.keys.add(key);
  }

  #release(entry: Entry): void {
    if (!entry.held) return;
    this.heldRules--;
    if (mayReachController(entry.held.actions)) this.controllerPathLostMs = Date.now();
  }

  #changed(change: Change, key?: string): void {
    this.revision++;
    if (key !== undefined) this.touch(key);
    this.record(change);
  }
}
