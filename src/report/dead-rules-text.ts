import type { ProblemDocument } from './documents/check.js';
import { labelled, ruleLines } from './example.js';
import { counted } from './wording.js';

const SHOWN_CAUSES = 8;
const SHOWN_TABLES = 6;

/** One block for each switch: its rules that no packet gets to, by what keeps packets away and by table. */
export function unreachableBlocks(problems: readonly ProblemDocument[]): string[][] {
  return grouped(problems, ({ rules }) => rules[0]?.switch ?? '').map(([name, dead]) => {
    const causes = grouped(dead, ({ unmet }) => unmet ?? '');
    const lines = causes.slice(0, SHOWN_CAUSES).flatMap(([unmet, same]) => [
      ...labelled(counted(same.length), [`${causeOf(unmet)}: ${tablesOf(same)}`]),
      ...labelled(
        '',
        ruleLines(same[0]?.rules ?? []).map((line) => `such as ${line}`),
      ),
    ]);
    const rest = causes.slice(SHOWN_CAUSES).flatMap(([, same]) => same);
    return [
      `warning: ${name} has ${counted(dead.length, 'rule')} that no packet gets to; --format json lists them`,
      ...lines,
      ...(rest.length > 0
        ? labelled(counted(rest.length), [`for other causes: ${tablesOf(rest)}`])
        : []),
    ];
  });
}

export function causeOf(unmet: string | undefined): string {
  if (unmet === 'table') return 'no packet comes to the table';
  return unmet
    ? `no packet comes with that ${unmet}`
    : 'higher rules take the later packets that match';
}

function tablesOf(problems: readonly ProblemDocument[]): string {
  const tables = grouped(problems, ({ table }) => String(table));
  const shown = tables.slice(0, SHOWN_TABLES).map(([table, { length }]) => `${table} (${length})`);
  const more =
    tables.length > SHOWN_TABLES ? ` and ${counted(tables.length - SHOWN_TABLES)} more` : '';
  return `${tables.length > 1 ? 'tables' : 'table'} ${shown.join(', ')}${more}`;
}

/** The largest group first. */
function grouped<T>(items: readonly T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items)
    if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return [...groups].sort(([, a], [, b]) => b.length - a.length);
}
