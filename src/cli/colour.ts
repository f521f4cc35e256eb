import { styleText } from 'node:util';
import { EXIT } from './exit-status.js';

/** Colours a text result's last line, its verdict, on a terminal and unless NO_COLOR is set. */
export function withColouredVerdict(text: string, status: number): string {
  const { NO_COLOR, TERM } = process.env;
  if (!process.stdout.isTTY || NO_COLOR || TERM === 'dumb') return text;
  const colour = status === EXIT.clean ? 'green' : status === EXIT.faults ? 'red' : 'yellow';
  return text.replace(/[^\n]+(?=\n$)/, (line) => styleText(['bold', colour], line));
}
