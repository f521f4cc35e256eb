import { basename } from 'node:path';
import { InputError, formatPlace } from '../../../network/errors.js';
import { ruleKey } from '../../../network/rule.js';
import { hiddenRuleIn } from '../../dump/hidden-rules.js';
import { scanSource } from '../../dump/sources.js';
import { asUnreadable } from '../../dump/unreadable.js';
import type { EntryKind } from '../../dump/wrapping.js';
import type { FlowContext } from '../../flow-text/index.js';
import { parseActions } from '../../flow-text/parse-actions.js';
import { parseRuleHead, splitRule } from '../../flow-text/rule-text.js';
import type { Topology } from '../topology.js';
import { rankOf } from './choose-output.js';
import type { CommandOutput } from './outputs.js';

/** What a dump holds: each entry's identity, and the table that it lies in. */
type Contents = Map<string, string>;

/**
 * The dumps of one kind that together give a bridge's tables. A dump of other tables than those so
 * far, or one whose command asked for a part, is a part. Any other shows the same tables again, over
 * another protocol or at another time, and is set aside. A damaged one gives way to the next.
 */
export async function chooseTables(
  outputs: readonly CommandOutput[],
  isPortName: FlowContext['isPortName'],
  topology: Topology,
): Promise<CommandOutput[]> {
  if (outputs.length < 2) return [...outputs];
  const ranked = outputs.toSorted(
    (a, b) => Number(a.isPart ?? false) - Number(b.isPart ?? false) || rankOf(a) - rankOf(b),
  );
  const context = { ...numberingNames(), isPortName };
  const chosen: CommandOutput[] = [];
  const held: Contents = new Map();
  const damaged: InputError[] = [];
  for (const output of ranked) {
    const contents = await contentsOf(output, context).catch((error: unknown) => {
      if (!(error instanceof InputError) || output.isPart) throw error;
      damaged.push(error);
    });
    if (!contents) continue;
    const tables = new Set(held.values());
    const added = [...contents.keys()].filter((key) => !held.has(key));
    const isOfOtherTables = [...contents.values()].every((table) => !tables.has(table));
    const [best] = chosen;
    if (best && !(added.length > 0 && (output.isPart || isOfOtherTables))) {
      topology.setAside(reasonToPrefer(best, held.size, contents.size, added.length), output.place);
      continue;
    }
    chosen.push(output);
    for (const [key, table] of contents) held.set(key, table);
  }
  if (chosen.length === 0 && damaged[0]) throw damaged[0];
  for (const { reason, place = { file: '' } } of damaged)
    topology.setAside(`set aside: ${reason}`, place);
  // Of a rule in two parts the later holds, so the better protocol comes last.
  return chosen.toSorted((a, b) => rankOf(b) - rankOf(a));
}

function reasonToPrefer(
  chosen: CommandOutput,
  kept: number,
  lost: number,
  onlyHere: number,
): string {
  const name = formatPlace({ ...chosen.place, file: basename(chosen.file) });
  const reason = `set aside: ${name} gives this bridge's ${chosen.kind}.`;
  if (kept === lost && onlyHere === 0) return reason;
  const what = chosen.kind === 'flows' ? 'rules' : chosen.kind;
  return `${reason} The two differ: ${lost} ${what} here, ${kept} there; ${onlyHere} only here.`;
}

async function contentsOf(output: CommandOutput, context: FlowContext): Promise<Contents> {
  const contents: Contents = new Map();
  const add = (kind: EntryKind, text: string): void => {
    if (kind !== 'rule') {
      const id = /(?:group_id|meter)=\w+/.exec(text)?.[0] ?? text;
      contents.set(id, id);
    } else if (hiddenRuleIn(text) === 'fail-open') contents.set('fail-open', 'hidden');
    else if (!hiddenRuleIn(text)) {
      const [head, actions] = splitRule(text);
      const rule = parseRuleHead(head, context);
      parseActions(actions, context);
      contents.set(ruleKey(rule), String(rule.table));
    }
  };
  await scanSource(output, {
    doubt: () => undefined,
    entry(kind, text, _, mayBeCut) {
      try {
        add(kind, text);
      } catch (error) {
        const entry = mayBeCut ? undefined : asUnreadable(kind, text, error);
        if (!entry) throw error;
        contents.set(
          entry.text.replace(/(?:duration|n_\w+|\w+_age)=\S+/g, ''),
          String(entry.table),
        );
      }
    },
  });
  return contents;
}

/** Gives each name a number of its own, so that rules can be told apart before ports are known. */
function numberingNames(): FlowContext {
  const numbers = new Map<string, number>();
  const numberOf = (name: string): number => {
    if (!numbers.has(name)) numbers.set(name, 0x8000 + (numbers.size % 0x7000));
    return numbers.get(name) ?? 0;
  };
  return {
    portNamed: numberOf,
    tableNamed: numberOf,
    onIgnoredFields: () => undefined,
  };
}
