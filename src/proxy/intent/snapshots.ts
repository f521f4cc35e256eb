import type { Network, Switch } from '../../network/network.js';
import { RuleList, RulePool } from '../../network/rule-list.js';
import type { Rule } from '../../network/rule.js';
import type { Intent } from './intent.js';
import type { SwitchTables } from './switch-tables.js';

/** `intended` is what the controller asked for, refused or not; `accepted`, what switches should hold. */
export type RuleSelection = 'intended' | 'accepted' | 'refused';

/** A pool never forgets, so it is replaced once it holds this many more parts than are in use. */
const POOL_SLACK = 50_000;

/** Makes networks of the intent. A switch that has not changed is the same object as last time. */
export class Snapshots {
  #pool = new RulePool();
  #ids = new WeakMap<Rule, readonly [number, number, number]>();
  readonly #switches = new Map<string, { revision: number; made: Switch }>();
  readonly #latest = new Map<RuleSelection, { revision: number; made: Network }>();

  constructor(
    private readonly intent: Intent,
    private readonly declared: Network,
  ) {}

  take(which: RuleSelection): Network {
    const { revision, switches } = this.intent;
    const latest = this.#latest.get(which);
    if (latest?.revision === revision) return latest.made;
    const all = [...switches.values()];
    this.#renewPool(all.reduce((sum, { entries }) => sum + entries.size, 0));
    const made = {
      ...this.declared,
      pool: this.#pool,
      links: this.intent.links,
      switches: new Map(all.map((tables) => [tables.name, this.#switchOf(tables, which)])),
    };
    this.#latest.set(which, { revision, made });
    return made;
  }

  #renewPool(rules: number): void {
    const { matches, actions, options } = this.#pool;
    if (Math.max(matches.size, actions.size, options.size) <= 2 * rules + POOL_SLACK) return;
    this.#pool = new RulePool();
    this.#ids = new WeakMap();
    this.#switches.clear();
    this.#latest.clear();
  }

  #switchOf(tables: SwitchTables, which: RuleSelection): Switch {
    const key = `${which}/${tables.name}`;
    const cached = this.#switches.get(key);
    if (cached?.revision === tables.revision) return cached.made;
    const rules = new RuleList(this.#pool);
    for (const { held, refused } of tables.entries.values()) {
      const rule = which === 'accepted' ? held : which === 'refused' ? refused : (refused ?? held);
      if (rule) rules.addInterned(rule.table, rule.priority, ...this.#idsOf(rule));
    }
    const made = {
      ...tables.settings,
      rules,
      ports: new Map([...tables.ports].sort(([a], [b]) => a - b)),
      groups: new Map(tables.groups),
      meters: new Map(tables.meters),
    };
    this.#switches.set(key, { revision: tables.revision, made });
    return made;
  }

  #idsOf(rule: Rule): readonly [number, number, number] {
    let ids = this.#ids.get(rule);
    if (!ids) {
      const { matches, actions, options } = this.#pool;
      ids = [
        matches.intern(rule.match),
        actions.intern(rule.actions),
        options.intern(rule.options),
      ];
      this.#ids.set(rule, ids);
    }
    return ids;
  }
}
