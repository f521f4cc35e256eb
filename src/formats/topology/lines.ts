import { recognise } from '../dump/surroundings.js';

export interface Line {
  readonly text: string;
  readonly line: number;
}

/** The lines that say something, trimmed: neither blank ones nor `#` comments. */
export function contentLines(text: string): Line[] {
  return text
    .split('\n')
    .map((each, index) => ({ text: each.replace(/(^|\s)#.*/, '').trim(), line: index + 1 }))
    .filter((each) => each.text !== '');
}

/** Blanks the prompts, comments and code fences around a pasted text; line numbers still hold. */
export function withoutPrompts(text: string): string {
  const lines = text.split('\n');
  const isContent = (line: string): boolean => {
    const kind = line.trim() === '' ? 'ignorable' : recognise(line.trim())?.kind;
    return kind !== 'ignorable' && kind !== 'heading';
  };
  const [first, last] = [lines.findIndex(isContent), lines.findLastIndex(isContent)];
  return first < 0 ? '' : '\n'.repeat(first) + lines.slice(first, last + 1).join('\n');
}
