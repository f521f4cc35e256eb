import { InputError, type Place } from '../../network/errors.js';
import { ACTIONS_KEY } from '../flow-text/rule-text.js';
import { MAX_LINE_LENGTH } from '../text-file.js';
import { type Surrounding, recognise } from './surroundings.js';
import { type Entry, type EntryKind, continuation, isDumped, joined } from './wrapping.js';

export interface EntrySink {
  /** One rule, group or meter, on one line again. It may throw an `InputError` with no place. */
  entry(kind: EntryKind, text: string, line: number): void;
  doubt(message: string, place: Place): void;
  banner?(line: string): void;
}

/** No terminal wraps at fewer columns. */
const NARROWEST_WRAP = 40;
const MAX_ENTRY_LINES = 4096;
/** Starts as a rule does, and has no comment, quote, odd character or loose end. */
const PLAIN_LINE = /^ ?(?:priority|cookie|table)=[ !$-~]*[\w)\]]$/;
const SAVE_AGAIN = 'Save all of it again, as with ovs-ofctl dump-flows BRIDGE > FILE.';

/** Finds the entries among the prompts, banners and comments of a text, and mends wrapped lines. */
export class EntryScanner {
  #pending?: Entry;
  #pendingIsWhole = false;
  #line: number;
  #width = NARROWEST_WRAP;
  #seenWrapping = false;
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
    const isWhole = PLAIN_LINE.test(raw) && raw.includes(' actions=');
    if (isWhole && this.#pendingIsWhole) this.#begin('rule', raw, raw.length);
    else this.#scanWithCare(withoutDecoration(raw));
    this.#pendingIsWhole = isWhole;
  }

  /** A tool ends its last line; a copy that ran out of room or time does not. */
  finish(): void {
    const last = this.#pending;
    const dumped = last !== undefined && isDumped(last.text);
    const unended = dumped && last.lastLine === this.#line && this.start.line === undefined;
    try {
      this.#flush();
    } catch (error) {
      const seemsCut = unended || (dumped && !ACTIONS_KEY.test(last.text));
      if (!(error instanceof InputError) || !seemsCut) throw error;
      this.#refuse(`the dump seems cut short here: ${error.reason} ${SAVE_AGAIN}`, last.line);
    }
    if (this.#moreAt !== undefined) {
      const reason = 'the dump is cut short: this reply says flags=[more], but none follows.';
      this.#refuse(`${reason} ${SAVE_AGAIN}`, this.#moreAt);
    }
    if (unended) {
      const message = 'the last line has no line end. It is taken as whole, but may be cut short.';
      this.sink.doubt(message, this.#place());
    }
  }

  #scanWithCare(line: string): void {
    const trimmed = line.trim();
    if (!trimmed) return;
    const surrounding = recognise(trimmed);
    if (surrounding?.kind === 'banner') this.sink.banner?.(trimmed);
    if (surrounding) this.#pass(surrounding);
    else this.#take(line);
  }

  #take(line: string): void {
    const text = line.replace(/"[^"]*"|#.*/g, (part) => (part.startsWith('#') ? '' : part));
    if (/(?:\.\.\.|…)$/.test(text.trimEnd())) this.#pass({ kind: 'cut' });
    const kind = /^\s*(?:(?:group )?add )?(group(?=_id=)|meter(?==))/.exec(text)?.[1];
    if (kind === 'group' || kind === 'meter') this.#begin(kind, text, line.length);
    else if (!this.#extend(text)) this.#begin('rule', text, line.length);
  }

  #begin(kind: EntryKind, text: string, length: number): void {
    this.#flush();
    this.#pending = { kind, text, line: this.#line, lastLine: this.#line, lastLength: length };
    if (length > this.#width) this.#width = length;
  }

  #extend(text: string): boolean {
    const entry = this.#pending;
    const verdict = entry ? continuation(entry, text, this.#width) : 'no';
    if (!entry || verdict === 'no') return false;
    if (entry.text.length > MAX_LINE_LENGTH || this.#line - entry.line >= MAX_ENTRY_LINES) {
      this.#refuse('this entry runs past the limit of 1 MiB or 4,096 lines.', entry.line);
    }
    if (verdict === 'likely' && !this.#seenWrapping) {
      const message = 'this line seems wrapped by a terminal, so it is read with the next as one.';
      this.sink.doubt(message, this.#place(entry.lastLine));
    }
    this.#seenWrapping ||= entry.lastLength >= this.#width;
    const whole = joined(entry.text, text);
    this.#pending = { ...entry, text: whole, lastLine: this.#line, lastLength: text.length };
    return true;
  }

  #flush(): void {
    if (!this.#pending) return;
    const { kind, text, line, lastLine } = this.#pending;
    this.#pending = undefined;
    if (kind === 'rule' && this.#heading !== undefined) this.#checkBridge(this.#heading, line);
    if ((text.endsWith(',') || text.endsWith('=')) && isDumped(text)) {
      this.#refuse('this rule is cut short: it ends in the middle.', line);
    }
    try {
      this.sink.entry(kind, text, line);
    } catch (error) {
      if (!(error instanceof InputError) || error.place) throw error;
      const span = lastLine > line ? ` (Lines ${line} to ${lastLine} were read as one.)` : '';
      this.#refuse(error.reason + span, line);
    }
  }

  #pass(surrounding: Surrounding): void {
    if (surrounding.kind === 'ignorable') return;
    if (surrounding.kind === 'cut') {
      this.#refuse(`the dump is cut short here: a part of it was left out. ${SAVE_AGAIN}`);
    }
    if (surrounding.kind === 'refused') this.#refuse(surrounding.reason);
    this.#flush();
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
