import { InputError, type Place } from '../../network/errors.js';
import { ACTIONS_KEY } from '../flow-text/rule-text.js';
import { MAX_LINE_LENGTH } from '../text-file.js';
import { type Surrounding, recognise } from './surroundings.js';

export type EntryKind = 'rule' | 'group' | 'meter';

export interface EntrySink {
  /** One rule, group or meter, on one line again. It may throw an `InputError` with no place. */
  entry(kind: EntryKind, text: string, line: number): void;
  doubt(message: string, place: Place): void;
}

/** No terminal wraps at fewer columns. */
const NARROWEST_WRAP = 40;
const WHOLE_RULE = /^ ?(?:priority|cookie|table)=[ !$-~]* actions=[ !$-~]*[\w)\]"]$/;
const DUMPED_RULE = /^\s*(?:cookie=\w+, duration=|(?:table(?:_id)?=\w+, )?(?:duration|n_packets)=)/;
const RULE_START = /^\s*(?:add |(?:cookie|duration|table|table_id|priority)=)/;
const SAVE_AGAIN = 'Save all of it again, as with ovs-ofctl dump-flows BRIDGE > FILE.';

/** Finds the entries among the prompts, banners and comments of a text, and mends wrapped lines. */
export class EntryScanner {
  #pending?: { kind: EntryKind; text: string; line: number; lastLength: number };
  #line: number;
  #widest = NARROWEST_WRAP;
  #moreAt?: number;
  #heading?: string;
  #bridge?: string;

  constructor(
    private readonly start: Place,
    private readonly sink: EntrySink,
  ) {
    this.#line = (start.line ?? 1) - 1;
  }

  scan(raw: string): void {
    this.#line++;
    if (raw.length > MAX_LINE_LENGTH) this.#refuse('this line is longer than the limit of 1 MiB.');
    // Nearly every line of a large file takes this way.
    if (WHOLE_RULE.test(raw) && !this.#awaitsActions()) return this.#begin('rule', raw, raw.length);
    const shown = withoutDecoration(raw);
    const trimmed = shown.trim();
    if (!trimmed) return;
    const surrounding = recognise(trimmed);
    if (surrounding) return this.#pass(surrounding);
    const text = shown.replace(/"[^"]*"|#.*/g, (part) => (part.startsWith('#') ? '' : part));
    if (/(?:\.\.\.|…)\s*$/.test(text)) this.#pass({ kind: 'cut' });
    const kind = /^\s*(?:(?:group )?add )?(group(?=_id=)|meter(?==))/.exec(text)?.[1];
    if (kind === 'group' || kind === 'meter') this.#begin(kind, text, shown.length);
    else if (!this.#continues(text)) this.#begin('rule', text, shown.length);
  }

  /** A tool ends its last line; a copy that ran out of room or time does not. */
  finish(): void {
    const last = this.#pending;
    const unended = last?.line === this.#line && DUMPED_RULE.test(last.text);
    try {
      this.#flush();
    } catch (error) {
      if (!(error instanceof InputError) || !last || !DUMPED_RULE.test(last.text)) throw error;
      if (!unended && ACTIONS_KEY.test(last.text)) throw error;
      const reason = `the dump seems cut short in its last rule: ${error.reason} ${SAVE_AGAIN}`;
      this.#refuse(reason, last.line);
    }
    if (this.#moreAt !== undefined) {
      const reason = 'the dump is cut short: this reply says flags=[more], but none follows.';
      this.#refuse(`${reason} ${SAVE_AGAIN}`, this.#moreAt);
    }
    if (unended && this.start.line === undefined) {
      const message = 'the last line has no line end. It is taken as whole, but may be cut short.';
      this.sink.doubt(message, this.#place());
    }
  }

  #begin(kind: EntryKind, text: string, length: number): void {
    this.#flush();
    this.#pending = { kind, text, line: this.#line, lastLength: length };
    if (length > this.#widest) this.#widest = length;
  }

  #flush(): void {
    if (!this.#pending) return;
    const { kind, text, line } = this.#pending;
    this.#pending = undefined;
    if (kind === 'rule' && this.#heading !== undefined) this.#checkBridge(this.#heading, line);
    try {
      this.sink.entry(kind, text, line);
    } catch (error) {
      if (error instanceof InputError && !error.place) this.#refuse(error.reason, line);
      throw error;
    }
  }

  #awaitsActions(): boolean {
    return this.#pending?.kind === 'rule' && !this.#pending.text.includes('actions=');
  }

  /** Joins a line to the entry before it, where something shows that the entry was wrapped. */
  #continues(text: string): boolean {
    const pending = this.#pending;
    if (!pending) return false;
    const before = pending.text.trimEnd();
    const isGroupOrMeter = pending.kind !== 'rule';
    const marked = /[,=:(\\]$/.test(before.slice(-1)) || /^\s*(?:,|actions?=)/.test(text);
    const filled = pending.lastLength >= this.#widest && text.length <= pending.lastLength;
    const dumped = DUMPED_RULE.test(before);
    if (isGroupOrMeter) {
      const belongs = /^\s*(?:bucket|type|bands?)=/.test(text) || before.endsWith('bucket=');
      if (!belongs && RULE_START.test(text)) return false;
    } else if (startsAnotherRule(before, text) || !(marked || filled || dumped)) {
      return false;
    } else if (!marked && !dumped && !ACTIONS_KEY.test(before)) {
      const message = 'this line has no actions, so it is read together with the next as one rule.';
      this.sink.doubt(message, this.#place(pending.line));
    }
    pending.text = joined(pending.text, text);
    pending.lastLength = text.length;
    if (pending.text.length > MAX_LINE_LENGTH) {
      this.#refuse('this entry is longer than the limit of 1 MiB.', pending.line);
    }
    return true;
  }

  #pass(surrounding: Surrounding): void {
    if (surrounding.kind === 'ignorable') return;
    if (surrounding.kind === 'cut') {
      this.#refuse(`the dump is cut short here: a part of it was left out. ${SAVE_AGAIN}`);
    }
    this.#flush();
    if (surrounding.kind === 'refused') this.#refuse(surrounding.reason);
    if (surrounding.kind === 'heading') this.#heading = surrounding.bridge;
    if (surrounding.kind === 'banner') this.#moreAt = surrounding.more ? this.#line : undefined;
  }

  #checkBridge(bridge: string, line: number): void {
    this.#bridge ??= bridge;
    if (this.#bridge !== bridge) {
      const reason = `the rules of ${bridge} follow those of ${this.#bridge} here.`;
      this.#refuse(`${reason} Give each switch a file of its own.`, line);
    }
  }

  #place(line = this.#line): Place {
    return { file: this.start.file, line };
  }

  #refuse(reason: string, line?: number): never {
    throw new InputError(reason, this.#place(line));
  }
}

/** Takes out a terminal's colours, and the odd spaces and quotes of web pages and editors. */
function withoutDecoration(line: string): string {
  const [first = '', ...escaped] = line.split('\x1b');
  return (first + escaped.map((part) => part.replace(/^\[[\d;?]*[a-z]/i, '')).join(''))
    .replace(/[\ufeff\u200b]/g, '')
    .replace(/[“”]/g, '"')
    .replaceAll('\u00a0', ' ');
}

function startsAnotherRule(before: string, text: string): boolean {
  if (ACTIONS_KEY.test(before)) {
    const insideParentheses = before.lastIndexOf('(') > before.lastIndexOf(')');
    return ACTIONS_KEY.test(text) || (RULE_START.test(text) && !insideParentheses);
  }
  const key = /^\s*(cookie|table|priority)=/.exec(text)?.[1];
  return key !== undefined && before.includes(`${key}=`);
}

/** A terminal breaks a line anywhere; people and mail programs break it between words. */
function joined(before: string, text: string): string {
  const head = before.trimEnd();
  if (head.endsWith('\\')) return joined(head.slice(0, -1), text);
  if (/[=:(/>-]/.test(head.slice(-1))) return head + text.trimStart();
  const word = /^(?:actions?|priority|type|rate|bands?|burst_size|prec_level)=/.test(text);
  return word ? `${before} ${text}` : before + text;
}
