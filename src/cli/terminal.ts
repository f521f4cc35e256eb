import { UnavailableError } from '../network/errors.js';
import type { Progress, WorkOptions } from '../network/progress.js';
import { counted, printable } from '../report/wording.js';

export interface Terminal extends Required<WorkOptions> {
  /** A line for standard error, above the progress line. */
  readonly say: (line: string) => void;
}

const CLEAR_LINE = '\r\x1b[K';

/** Runs long work with a progress line on a terminal, and lets Ctrl-C end it tidily. */
export async function withTerminal<T>(work: (terminal: Terminal) => Promise<T>): Promise<T> {
  const { stderr } = process;
  const isTerminal = stderr.isTTY && process.env.TERM !== 'dumb';
  const clear = isTerminal ? CLEAR_LINE : '';
  const controller = new AbortController();
  const interrupt = (): void =>
    controller.abort(new UnavailableError('Interrupted.', 'Nothing was concluded.'));
  // Only the first signal is caught, so a second one still ends the process at once.
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);

  const onProgress = ({ task, done, total }: Progress): void => {
    if (!isTerminal) return;
    const share =
      done === undefined || total === undefined ? '' : ` ${counted(done)} of ${counted(total)}`;
    stderr.write(clear + printable(`${task}${share}…`).slice(0, (stderr.columns || 80) - 1));
  };
  try {
    return await work({
      signal: controller.signal,
      onProgress,
      say: (line) => stderr.write(`${clear}${printable(line)}\n`),
    });
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    stderr.write(clear);
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}
