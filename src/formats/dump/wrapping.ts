import { ACTIONS_KEY } from '../flow-text/rule-text.js';

export type EntryKind = 'rule' | 'group' | 'meter' | 'unreadable';

/** An entry as far as it has been read. */
export interface DumpEntry {
  readonly kind: EntryKind;
  readonly text: string;
  readonly line: number;
  readonly lastLine: number;
  /** The length of that last line. */
  readonly lastLength: number;
}

const DUMPED_RULE = /^ cookie=|^\s*(?:cookie=\w+, |table(?:_id)?=\w+, )?(?:duration|n_packets)=/;
const RULE_START = /^\s*(?:add |(?:cookie|duration|table|table_id|priority)=)/;
const BUCKET_HEAD =
  /^bucket=\s*(?:(?:bucket_id|weight|watch_port|watch_group)[:=][^\s,\\]+(?:[\s,\\]+|$))*$/;
const WORD_START = /^(?:actions?|priority|bucket|type|rate|bands?|burst_size|prec_level)=/;

/** Whether a tool printed this rule, and so surely gave it actions and a line end. */
export function isDumped(text: string): boolean {
  return DUMPED_RULE.test(text);
}

/**
 * Whether a line goes on with the entry before it. It is only `likely` where the sole sign is that
 * the line before is as long as any so far (`width`), as it is when a terminal breaks it.
 */
export function continuation(
  entry: DumpEntry,
  text: string,
  width: number,
): 'sure' | 'likely' | 'no' {
  const before = entry.text.trimEnd();
  if (entry.kind === 'rule') {
    if (startsAnotherRule(before, text)) return 'no';
    if (isDumped(before) && !ACTIONS_KEY.test(before)) return 'sure';
  } else {
    if (entry.kind === 'unreadable' || holdsRule(entry, text)) return 'no';
    if (WORD_START.test(text.trimStart()) && !RULE_START.test(text)) return 'sure';
    if (RULE_START.test(text) && !isInsideParentheses(before)) return 'no';
  }
  if (/[,=:(\\]/.test(before.slice(-1)) || /^\s*(?:,|actions?=)/.test(text)) return 'sure';
  if (isInsideParentheses(before)) return 'sure';
  return entry.lastLength >= width && text.length <= entry.lastLength ? 'likely' : 'no';
}

/** A terminal breaks a line anywhere; people and mail programs break it between words. */
export function joined(before: string, text: string): string {
  const head = before.trimEnd();
  if (head.endsWith('\\')) return head.slice(0, -1) + text;
  if (/[=:(/>_-]/.test(head.slice(-1))) return head + text.trimStart();
  return WORD_START.test(text) ? `${before} ${text}` : before + text;
}

function startsAnotherRule(before: string, text: string): boolean {
  if (ACTIONS_KEY.test(before)) {
    return ACTIONS_KEY.test(text) || (RULE_START.test(text) && !isInsideParentheses(before));
  }
  const key = /^\s*(cookie|duration|table|priority)=/.exec(text)?.[1];
  return key !== undefined && before.includes(`${key}=`);
}

/** A meter has no actions, and in a group only a bucket's own settings stand before them. */
function holdsRule({ kind, text: before }: DumpEntry, text: string): boolean {
  const at = text.search(ACTIONS_KEY);
  if (at < 0) return false;
  const upToActions = joined(before, text.slice(0, at));
  const bucket = upToActions.lastIndexOf('bucket=');
  return kind === 'meter' || bucket < 0 || !BUCKET_HEAD.test(upToActions.slice(bucket));
}

function isInsideParentheses(text: string): boolean {
  return text.lastIndexOf('(') > text.lastIndexOf(')');
}
