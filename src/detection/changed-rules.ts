import { type Action, allActions } from '../network/actions.js';
import { type BaseFieldName, type FieldName, fieldOf } from '../network/fields.js';
import { type Match, matches } from '../network/match.js';
import { type Network, actionListsOf } from '../network/network.js';
import type { Rule } from '../network/rule.js';
import { parseFrame } from '../packet/parse.js';

/** With more changed rules than this, all of a switch counts as changed. */
const MAX_MATCHES = 4096;

/** The rules that changed while a scan ran, and which packets a switch may now treat otherwise. */
export class ChangedRules {
  /** By switch, then by the match of a changed rule: the headers that a packet must arrive with to meet it. */
  readonly #changed = new Map<string, Map<Match, Match>>();
  #pipeline?: { reentersFirstTable: boolean; rewritten: Set<BaseFieldName> | 'any' };

  /** `network` is what the scan predicts from. */
  constructor(private readonly network: Network) {}

  /** Without a rule, anything about the switch may have changed. */
  note(name: string, rule?: Pick<Rule, 'table' | 'match'>): void {
    const known = this.#changed.get(name) ?? new Map<Match, Match>();
    this.#changed.set(name, known);
    if (rule && known.size < MAX_MATCHES) known.set(rule.match, this.#onArrival(rule));
    else known.set(ANY, ANY);
  }

  has(name: string): boolean {
    return this.#changed.has(name);
  }

  affects(name: string, frame: Buffer): boolean {
    const changed = this.#changed.get(name);
    const headers = changed && parseFrame(frame);
    return (
      headers !== undefined &&
      [...(changed?.values() ?? [])].some((match) => matches(match, headers))
    );
  }

  /** A rule sees a packet as it arrived only in its first table, or in fields that nothing rewrites. */
  #onArrival({ table, match }: Pick<Rule, 'table' | 'match'>): Match {
    const { reentersFirstTable, rewritten } = (this.#pipeline ??= pipelineOf(this.network));
    const headers = match.filter(({ field }) => fieldOf(field).kind === 'header');
    if (table === 0 && !reentersFirstTable) return headers;
    return rewritten === 'any' ? ANY : headers.filter(({ field }) => !rewritten.has(field));
  }
}

const ANY: Match = [];

function pipelineOf(network: Network): {
  reentersFirstTable: boolean;
  rewritten: Set<BaseFieldName> | 'any';
} {
  const actions = [...allActions([...actionListsOf(network)].flat())];
  const written = actions.map(writtenBy);
  const bases = written.flatMap((fields) => fields ?? []).flatMap((field) => fieldOf(field).slices);
  return {
    reentersFirstTable: actions.some((action) =>
      action.type === 'resubmit' ? !action.table : 'table' in action && action.table === 0,
    ),
    rewritten: written.includes(undefined) ? 'any' : new Set(bases.map(({ base }) => base)),
  };
}

// prettier-ignore
const WRITE_NO_HEADER = new Set<Action['type']>([
  'output', 'output_field', 'output_truncated', 'enqueue', 'group', 'controller', 'set_queue',
  'pop_queue', 'exit', 'ct', 'ct_clear', 'clone', 'conjunction', 'note', 'meter', 'clear_actions',
  'write_actions', 'write_metadata', 'goto_table', 'fin_timeout',
]);

/** Undefined where it may be any. */
function writtenBy(action: Action): FieldName[] | undefined {
  if (action.type === 'set_field') return [action.field];
  if (action.type === 'move') return [action.target.field];
  if (action.type === 'resubmit') return action.ct ? undefined : [];
  if (action.type === 'dec_ttl' || action.type === 'set_nw_ttl') return ['nw_ttl'];
  if (action.type.includes('vlan')) return ['vlan_tci'];
  return WRITE_NO_HEADER.has(action.type) ? [] : undefined;
}
