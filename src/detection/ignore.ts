import type { Switch } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { entryKey } from './compare-tables.js';
import type { Note } from './result.js';

/** Rules that belong to other tools. */
export interface IgnoreList {
  readonly cookies?: readonly { readonly value: bigint; readonly mask: bigint }[];
  readonly tables?: readonly number[];
}

export function isIgnored(
  { cookies = [], tables = [] }: IgnoreList,
  { table, options: { cookie } }: Pick<Rule, 'table'> & { readonly options: { cookie: bigint } },
): boolean {
  return (
    tables.includes(table) || cookies.some(({ value, mask }) => ((cookie ^ value) & mask) === 0n)
  );
}

/** The intent for a switch, with the ignored rules taken as the switch holds them. */
export function withIgnoredAsFound(
  intended: Switch,
  held: Pick<Switch, 'rules' | 'groups' | 'meters'>,
  ignore: IgnoreList,
): { sw: Switch; notes: Note[] } {
  if (!ignore.cookies?.length && !ignore.tables?.length) return { sw: intended, notes: [] };
  const foreign = [...held.rules].filter((rule) => isIgnored(ignore, rule));
  const replaced = new Set(foreign.map((rule) => entryKey({ rule })));
  const own = [...intended.rules].filter(
    (rule) => !isIgnored(ignore, rule) && !replaced.has(entryKey({ rule })),
  );
  const all = [...own, ...foreign.map((rule) => ({ ...rule, line: undefined }))];
  const sw = { ...intended, rules: RuleList.from(all, intended.rules.pool) };
  if (foreign.length === 0) return { sw, notes: [] };
  // Another tool's rules may use groups and meters of its own.
  const groups = new Map([...held.groups, ...sw.groups]);
  const meters = new Map([...held.meters, ...sw.meters]);
  const message = `${sw.name}: ${foreign.length} of its rules are on the ignore list, and were taken as found`;
  return { sw: { ...sw, groups, meters }, notes: [{ kind: 'ignored', message }] };
}
