import type { ExecDocument } from '../report/documents/testbed.js';

export type OutputSink = (stream: 'stdout' | 'stderr', bytes: Buffer) => void | Promise<void>;

const MAX_BYTES = 8 * 2 ** 20;

/** Keeps what a command writes, up to a bound. */
export class OutputBuffer {
  readonly #chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  #bytes = 0;

  readonly add: OutputSink = (stream, bytes) => {
    if (this.#bytes < MAX_BYTES)
      this.#chunks[stream].push(bytes.subarray(0, MAX_BYTES - this.#bytes));
    this.#bytes += bytes.length;
  };

  document(exitCode: number): ExecDocument {
    return {
      version: 1,
      exitCode,
      stdout: Buffer.concat(this.#chunks.stdout).toString(),
      stderr: Buffer.concat(this.#chunks.stderr).toString(),
      truncated: this.#bytes > MAX_BYTES,
      timedOut: false,
    };
  }
}
