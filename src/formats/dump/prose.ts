import { isActionWord } from '../flow-text/parse-actions.js';
import { isHeadWord } from './framing.js';

const BRIDGE_NAME = /(?<![\w-])(?:br(?:-[\w-]+|\d+)|s\d+)(?![\w-])/g;

/** Whether a line is words for people, and could be no part of a rule, a group or a meter. */
export function isProse(line: string): boolean {
  const words = line.trim().split(/[\s,]+/);
  const isFlowWord = (word: string): boolean => {
    const [, key = '', mark] = /^(\w*)([=:(](?=.))?/.exec(word) ?? [];
    if (mark === '=') return isHeadWord(key) || /^(?:actions?|bucket|type|rate|bands?)$/.test(key);
    return mark === undefined ? false : isActionWord(key);
  };
  if (line.includes('actions=') || /\S->\S/.test(line) || words.some(isFlowWord)) return false;
  const isBare = (word: string): boolean =>
    /^\d*$/.test(word) || isHeadWord(word) || isActionWord(word);
  return !words.every(isBare);
}

/** Whether it can be told from the end of a rule that a terminal has broken in the middle of a word. */
export function standsOut(line: string): boolean {
  const isWords = /\S\s+\S/.test(line) && !/\S[()]\S/.test(line);
  return isWords || /^\s*(?:[A-Z][a-z]+[.:]?|br[\w-]*:?|s\d+:|[*=]{2}.*)\s*$/.test(line);
}

/** The bridge that a short heading names, as in `Flows on br-int:` or `== s1 ==`. */
export function bridgeInHeading(line: string): string | undefined {
  const [name, other] = line.length <= 80 ? (line.match(BRIDGE_NAME) ?? []) : [];
  return other === undefined && (line.match(/[a-z]\S*/gi) ?? []).length <= 6 ? name : undefined;
}
