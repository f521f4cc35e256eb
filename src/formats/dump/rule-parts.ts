import type { FieldName } from '../../network/fields.js';
import type { RulePool } from '../../network/rule-list.js';
import type { FlowContext } from '../flow-text/context.js';
import { parseActions } from '../flow-text/parse-actions.js';
import { parseRuleHead } from '../flow-text/rule-text.js';
import { portsOfActions, portsOfMatch } from './mentioned-ports.js';

/** Past this, texts hardly repeat, and a cache would only hold memory. */
const MAX_CACHED = 2 ** 20;
const NONE: readonly never[] = [];

export interface HeadPart {
  readonly table: number;
  readonly priority: number;
  readonly matchId: number;
  readonly optionsId: number;
  readonly ignored: readonly FieldName[];
  readonly ports: readonly number[];
}

interface ActionsPart {
  readonly actionsId: number;
  readonly gotoTable?: number;
  readonly ports: readonly number[];
}

/** Parses each distinct half of a rule once, for all the switches of a network. */
export class RuleParts {
  readonly #heads = new Map<string, HeadPart>();
  readonly #actions = new Map<string, ActionsPart>();
  readonly #withTraffic: number[] = [];

  constructor(readonly pool: RulePool) {}

  head(text: string, context: FlowContext): HeadPart {
    return this.#heads.get(text) ?? parseOnce(this.#heads, text, context, this.#parseHead);
  }

  actions(text: string, context: FlowContext): ActionsPart {
    return this.#actions.get(text) ?? parseOnce(this.#actions, text, context, this.#parseActions);
  }

  /** The same options, for a rule whose counters show traffic. */
  withTraffic(optionsId: number): number {
    const { options } = this.pool;
    return (this.#withTraffic[optionsId] ??= options.intern({
      ...options.get(optionsId),
      hasTraffic: true,
    }));
  }

  readonly #parseHead = (text: string, context: FlowContext): HeadPart => {
    let ignored: readonly FieldName[] = NONE;
    const { table, priority, match, options } = parseRuleHead(text, {
      ...context,
      onIgnoredFields: (fields) => (ignored = fields),
    });
    const ports = portsOfMatch(match);
    return {
      table,
      priority,
      matchId: this.pool.matches.intern(match),
      optionsId: this.pool.options.intern(options),
      ignored,
      ports: ports.length > 0 ? ports : NONE,
    };
  };

  readonly #parseActions = (text: string, context: FlowContext): ActionsPart => {
    const actions = parseActions(text, context);
    return {
      actionsId: this.pool.actions.intern(actions),
      gotoTable: actions.find((action) => action.type === 'goto_table')?.table,
      ports: portsOfActions(actions),
    };
  };
}

function parseOnce<Part>(
  cache: Map<string, Part>,
  slice: string,
  context: FlowContext,
  parse: (text: string, context: FlowContext) => Part,
): Part {
  // A slice would keep the whole chunk that it was cut from alive.
  const text = Buffer.from(slice).toString();
  const names: string[] = [];
  const watched = (resolve?: (name: string) => number): typeof resolve =>
    resolve &&
    ((name) => {
      names.push(name);
      return resolve(name);
    });
  const part = parse(text, {
    ...context,
    portNamed: watched(context.portNamed),
    tableNamed: watched(context.tableNamed),
  });
  // A name means another number on another switch.
  if (names.length > 0) return part;
  if (cache.size >= MAX_CACHED) cache.clear();
  cache.set(text, part);
  return part;
}
