import { isMatchWord } from '../flow-text/parse-match.js';
import { ACTIONS_KEY, isRuleWord } from '../flow-text/rule-text.js';

/**
 * Finds flow text inside a line that something else has framed: a log's time stamp, an editor's line
 * number, a mail's `>`, a JSON string, a cell of a table. It knows no frame, only what flow text is.
 */
export interface Framed {
  /** What stands before the flow text. */
  readonly prefix: string;
  /** Several, if their line ends were escaped or lost. */
  readonly lines: readonly string[];
}

/** How tools start a line. Nothing that matters to a rule stands before one of these. */
const PRINTED_START =
  /(?:cookie=0x[\da-f]+, |table_id=\d+, )?duration=[\d.]+s, |(?:OFPS?T|NXS?T)_[A-Z_]+(?: reply)?(?: \(OF1\.\d\))? \(xid=|group_id=\d+,type=|meter=\d+ (?:kbps|pktps)/g;

/** One word of a match, with the separators after it. */
const HEAD_WORD =
  /(?:[A-Za-z_]\w*=(?:\\?"[^"]*"|\([^)]*\)|[^\s,"]*)|([a-z_]\w*):[^\s,]+|[a-z_]\w*)[\s,]+/y;
const WORD_START = /(?<![\w=,./])[A-Za-z_]/g;
const LONGEST_PREFIX = 1000;
const ESCAPED_LINE_END = /(?:(?:\\r)?\\n|#012|<br ?\/?>)\s*$/;

/**
 * Undefined if the line has no frame. `mayContinue` says that it may be the rest of a wrapped entry,
 * whose first characters would pass for a prefix.
 */
export function unframe(line: string, mayContinue: boolean): Framed | undefined {
  const printed = line.search(PRINTED_START);
  const written = mayContinue ? -1 : startOfRule(line);
  const start =
    written >= 0 && (printed < 0 || line.search(ACTIONS_KEY) < printed) ? written : printed;
  if (start < 0) return undefined;
  const [prefix, rest] = [line.slice(0, start), line.slice(start)];
  if (start === printed && holdsFlowText(prefix)) return splitAtStarts('', line);
  const quote = /(["'`])(?:\s|\\[nt])*$/.exec(prefix.slice(-80))?.[1];
  return quote ? { prefix, lines: quotedLines(rest, quote) } : splitAtStarts(prefix, rest);
}

/** Matches the prefixes that differ from this one only in their numbers and spacing. */
export function patternOf(prefix: string): RegExp {
  const parts = prefix
    .slice(0, LONGEST_PREFIX)
    .trim()
    .split(/(\d+|\s+)/);
  const source = parts.map((part) =>
    /^\d/.test(part) ? '\\d+' : /^\s/.test(part) ? '\\s+' : part.replace(/\W/g, '\\$&'),
  );
  // A number alone is a prefix only before a space: a wrapped line may start with one too.
  return new RegExp(`^\\s*${source.join('')}${/\w\s+$/.test(prefix) ? '(?:\\s|$)' : ' ?'}`);
}

/** The names in a prefix, such as a host's or a file's, without its date and its level. */
export function namesIn(prefix: string): string {
  const passing =
    /^(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|info|debug|warn|[iwef]\d{4})$/i;
  const words = prefix.slice(0, LONGEST_PREFIX).match(/(?<![\w.\\-])[a-z](?:[\w./-]*\w)?/gi) ?? [];
  return words.filter((word) => !passing.test(word)).join(' ');
}

/** Whether a word belongs to the part of a rule before its actions. */
export function isHeadWord(word: string): boolean {
  return isRuleWord(word) || isMatchWord(word);
}

/**
 * A rule without counters starts at the first word from which all up to `actions=` reads as a match.
 * What is left before it must hold no word of one, or a slip of the pen would widen the rule.
 */
function startOfRule(line: string): number {
  const end = line.search(/(?<![^\s,"'`:>|])actions?=/);
  if (end < 0) return -1;
  let reached = 0;
  for (const { index: start } of line.slice(0, LONGEST_PREFIX).matchAll(WORD_START)) {
    if (start > end) break;
    if (start < reached && line[start - 1] === ' ') continue;
    reached = endOfHead(line, start, end);
    if (reached !== end) continue;
    const prefix = line.slice(0, start);
    const words = prefix.toLowerCase().split(/[\s,=]+/);
    if (words.some((word) => isHeadWord(word) || word.startsWith('bucket'))) return -1;
    return start < end || /(?:^|[:>|\]\t"'`])\s*$/.test(prefix) ? start : -1;
  }
  return -1;
}

function endOfHead(line: string, start: number, end: number): number {
  let at = start;
  while (at < end) {
    HEAD_WORD.lastIndex = at;
    const [word, keyBeforeColon] = HEAD_WORD.exec(line) ?? [];
    if (!word || (keyBeforeColon !== undefined && !isHeadWord(keyBeforeColon))) break;
    at += word.length;
  }
  return at;
}

function holdsFlowText(text: string): boolean {
  const keys = text.slice(0, LONGEST_PREFIX).match(/\w+(?==)/g) ?? [];
  return /actions?=|group_id=|meter=/.test(text) || keys.some(isHeadWord);
}

/** A web page, or `echo $(...)`, puts a whole dump on one line. */
function splitAtStarts(prefix: string, text: string): Framed | undefined {
  const comment = text.search(/\s#/);
  const starts = Array.from(text.matchAll(PRINTED_START), ({ index }) => index).filter(
    (index) =>
      index > 0 && (comment < 0 || index < comment) && /[\s>n2]/.test(text[index - 1] ?? ''),
  );
  // The counters of a rule follow its cookie or table in whatever way these are written.
  const cuts = starts.filter(
    (index, n) =>
      !/^\s*(?:(?:cookie|table|table_id)=\S+(?:\s+|$))+$/.test(
        text.slice(starts[n - 1] ?? 0, index),
      ),
  );
  if (!prefix.trim() && cuts.length === 0) return undefined;
  const whole = prefix.includes('|') ? text.replace(/\s\|[^=]*$/, '') : text;
  const lines = [0, ...cuts].map((at, n) => whole.slice(at, cuts[n]).replace(ESCAPED_LINE_END, ''));
  return { prefix, lines };
}

/** The lines of a string in JSON, Python or Markdown, and of the strings that follow it. */
function quotedLines(text: string, quote: string): string[] {
  const lines: string[] = [];
  const strings = new RegExp(`${quote}((?:[^\\\\${quote}]|\\\\.)*)(?:${quote}|$)`, 'g');
  // Without escapes, a port's name may stand in the same quotes as the rule.
  const whole = (quote + text).replace(
    /(?<=(?:port|output)[=:]|,)"([\w.@-]+)"(?!\s*:)/g,
    '\\"$1\\"',
  );
  let end = 0;
  for (const { 0: all, 1: body = '', index } of whole.matchAll(strings)) {
    const between = whole.slice(end, index);
    if (holdsFlowText(between)) lines.push(between);
    if (index === 0 || holdsFlowText(body)) {
      for (const line of unescaped(body).split('\n')) lines.push(line);
    }
    end = index + all.length;
  }
  return holdsFlowText(whole.slice(end)) ? [...lines, whole.slice(end)] : lines;
}

function unescaped(text: string): string {
  return text.replace(/\\(u[\da-f]{4}|.)/gi, (_, escape: string) =>
    escape.length > 1
      ? String.fromCharCode(parseInt(escape.slice(1), 16))
      : ({ n: '\n', r: '', t: ' ' }[escape] ?? escape),
  );
}
