import { InputError, type Place } from '../../network/errors.js';
import { ACTIONS_KEY } from '../flow-text/rule-text.js';
import { quoted } from '../suggestion.js';
import { MAX_LINE_LENGTH } from '../text-file.js';
import { type Framed, namesIn, patternOf, unframe } from './framing.js';
import { bridgeInHeading, isProse, standsOut } from './prose.js';
import { IS_CHANGE, type Surrounding, headingOf, isChange, recognise } from './surroundings.js';
import { type DumpEntry, type EntryKind, continuation, isDumped, joined } from './wrapping.js';

export interface EntrySink {
  /** One rule, group or meter, on one line again. It may throw an `InputError` with no place. */
  entry(kind: EntryKind, text: string, line: number, mayBeCut: boolean): void;
  doubt(message: string, place: Place): void;
  banner?(line: string): void;
  /** A line of words for people, which is passed over. */
  prose?(text: string, line: number): void;
}

/** No terminal wraps at fewer columns. */
const NARROWEST_WRAP = 40;
const MAX_ENTRY_LINES = 4096;
/** Starts as a rule does, and has no comment, quote, odd character or loose end. */
const PLAIN_LINE = /^ ?(?:priority|cookie|table)=[ !$-~]*[\w)\]]$/;
/** A banner as a comment, which `ovs-ofctl add-flows` passes over. */
const SAVED_BANNER = /^# (?:OFP|NX)ST_\w+ reply/;
const SAVE_AGAIN = 'Save all of it again, as with ovs-ofctl dump-flows BRIDGE > FILE.';

/** Finds the entries among the prompts, banners and comments of a text, and mends wrapped lines. */
export class EntryScanner {
  #pending?: DumpEntry;
  #pendingIsWhole = false;
  #line: number;
  #width = NARROWEST_WRAP;
  #seenWrapping = false;
  #moreAt?: number;
  #heading?: string;
  #bridge?: string;
  /** The prefix that flow text was last found behind, and the names in the first such. */
  #prefix?: RegExp;
  #prefixNames?: string;
  #firstProse?: { text: string; line: number };
  #hasContent = false;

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
    const isWhole = PLAIN_LINE.test(raw) && isOneRule(raw);
    if (isWhole && this.#pendingIsWhole) this.#begin('rule', raw, raw.length);
    else this.#scanFramed(withoutDecoration(raw));
    this.#pendingIsWhole = isWhole;
  }

  /** A tool ends its last line; a copy that ran out of room or time does not. */
  finish(): void {
    const last = this.#pending;
    const dumped = last !== undefined && isDumped(last.text);
    const endsFile = last?.lastLine === this.#line && this.start.line === undefined;
    const unended = dumped && endsFile && !this.#prefix;
    try {
      this.#flush(unended);
    } catch (error) {
      const seemsCut = unended || (dumped && !ACTIONS_KEY.test(last.text));
      if (!(error instanceof InputError) || !seemsCut) throw error;
      this.#refuse(`the dump seems cut short here: ${error.reason} ${SAVE_AGAIN}`, last.line);
    }
    if (this.#moreAt !== undefined) {
      const reason = 'the dump is cut short: this reply says flags=[more], but none follows.';
      this.#refuse(`${reason} ${SAVE_AGAIN}`, this.#moreAt);
    }
    if (this.#firstProse && !this.#hasContent) {
      const { text, line } = this.#firstProse;
      this.#refuse(`${quoted(text)} is not a rule: it has no "actions=".`, line);
    }
    if (unended) {
      const message = 'the last line has no line end. It is taken as whole, but may be cut short.';
      this.sink.doubt(message, this.#place());
    }
  }

  #scanFramed(line: string): void {
    if (/^\s*unreadable \w+=/.test(line)) {
      this.#begin('unreadable', line, 0);
      return;
    }
    const known = this.#prefix?.exec(line)?.[0] ?? '';
    const isComment = /^\s*(?:#|\/\/)/.test(line);
    const found = isComment ? undefined : unframe(line, this.#awaitsMore());
    if (!found) {
      if (known) this.#checkPrefix(known);
      this.#scanWithCare(line.slice(known.length));
      return;
    }
    if (isChange(line)) this.#refuse(IS_CHANGE);
    this.#notePrefix(found);
    for (const each of found.lines) {
      for (const part of unframe(each, true)?.lines ?? [each]) this.#scanWithCare(part);
    }
  }

  /** Whether the next line may be the rest of an entry that has yet to reach its actions. */
  #awaitsMore(): boolean {
    const entry = this.#pending;
    if (entry?.kind === 'rule') return !ACTIONS_KEY.test(entry.text);
    return entry?.kind === 'group' && (entry.lastLength >= this.#width || entry.text.endsWith(','));
  }

  #notePrefix({ prefix }: Framed): void {
    if (!prefix.trim()) return;
    if (/^\s*(?:-|<)\s*$/.test(prefix) && this.#hasContent && !this.#prefix?.test(prefix)) {
      this.#refuse('this line is marked as removed, as in a diff. Give one of the two dumps.');
    }
    const heading = headingOf(prefix);
    if (heading) {
      this.#pass(heading);
      return;
    }
    if (!this.#prefix) {
      const message = `${quoted(prefix.trim())} is no part of a rule. It and its like are passed over.`;
      this.sink.doubt(message, this.#place());
    }
    if (!this.#prefix?.test(prefix)) this.#prefix = patternOf(prefix);
    this.#checkPrefix(prefix);
  }

  /** `grep` over several files, and `pdsh` over several hosts, tell their lines apart by the prefix. */
  #checkPrefix(prefix: string): void {
    const names = namesIn(prefix);
    if (!names || (this.#prefixNames ??= names) === names) return;
    const reason = `the lines marked ${quoted(names)} follow those marked ${quoted(this.#prefixNames)} here.`;
    this.#refuse(`${reason} Give each switch a file of its own.`);
  }

  #scanWithCare(line: string): void {
    const trimmed = line.trim();
    if (!trimmed) return;
    const surrounding = recognise(trimmed);
    if (surrounding?.kind === 'banner' || SAVED_BANNER.test(trimmed)) this.sink.banner?.(trimmed);
    if (surrounding) this.#pass(surrounding);
    else this.#take(line);
  }

  #take(line: string): void {
    const text = line.replace(/"[^"]*"|#.*/g, (part) => (part.startsWith('#') ? '' : part));
    if (/(?:\.\.\.|…)$/.test(text.trimEnd())) this.#pass({ kind: 'cut' });
    const kind = /^\s*(?:(?:group )?add )?(group(?=_id=)|meter(?==))/.exec(text)?.[1];
    if (kind === 'group' || kind === 'meter') this.#begin(kind, text, line.length);
    else if (this.#isAside(text)) this.#passProse(text.trim());
    else if (!this.#extend(text)) this.#begin('rule', text, line.length);
  }

  #isAside(text: string): boolean {
    if (!isProse(text)) return false;
    const entry = this.#pending;
    if (!entry) return true;
    if (continuation(entry, text, this.#width) === 'sure') return false;
    return this.#line > entry.lastLine + 1 || standsOut(text);
  }

  #passProse(text: string): void {
    if (isChange(text)) this.#refuse(IS_CHANGE);
    const bridge = bridgeInHeading(text);
    this.#pass(headingOf(text) ?? (bridge ? { kind: 'heading', bridge } : { kind: 'ignorable' }));
    this.#flush();
    this.#firstProse ??= { text, line: this.#line };
    this.sink.prose?.(text, this.#line);
  }

  #begin(kind: EntryKind, text: string, length: number): void {
    this.#flush();
    this.#hasContent = true;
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

  #flush(mayBeCut = false): void {
    if (!this.#pending) return;
    const { kind, text, line, lastLine } = this.#pending;
    this.#pending = undefined;
    if (kind === 'rule' && this.#heading !== undefined) this.#checkBridge(this.#heading, line);
    if ((text.endsWith(',') || text.endsWith('=')) && isDumped(text)) {
      this.#refuse('this rule is cut short: it ends in the middle.', line);
    }
    try {
      this.sink.entry(kind, text, line, mayBeCut);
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
    if (surrounding.kind !== 'banner') return;
    this.#hasContent = true;
    this.#moreAt = surrounding.more ? this.#line : undefined;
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

function isOneRule(line: string): boolean {
  const at = line.indexOf(' actions=');
  return at >= 0 && !line.includes('actions=', at + 2) && !line.includes('&');
}

/** Takes out a terminal's colours, and the odd spaces, quotes and entities of web pages and editors. */
function withoutDecoration(line: string): string {
  const [first = '', ...escaped] = line.split('\x1b');
  return (first + escaped.map((part) => part.replace(/^\[[\d;?]*[a-z]/i, '')).join(''))
    .replace(/[\ufeff\u200b]/g, '')
    .replace(/[“”]|&quot;/g, '"')
    .replaceAll('&gt;', '>')
    .replaceAll('\u00a0', ' ');
}
