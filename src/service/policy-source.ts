import { unwatchFile, watchFile } from 'node:fs';
import { readTextFile } from '../formats/text-file.js';
import { messageOf } from '../network/errors.js';
import type { PoliciesDocument } from '../report/documents/service.js';
import { counted } from '../report/wording.js';
import { parsePolicies } from '../response/policy-file.js';
import type { Policy } from '../response/policy.js';
import type { Core } from './core.js';

const WATCH_MS = 1000;

/** The policy file. It is read again when it changes, and a bad one changes nothing. */
export class PolicySource {
  policies: readonly Policy[] = [];
  #loadedAt?: string;
  #error?: string;
  #onLoad?: () => void;
  readonly #onChange = (): void => {
    this.load().catch(() => {
      this.core.log.error(`The old policies stay in force. ${this.#error ?? ''}`);
    });
  };

  constructor(
    private readonly file: string | undefined,
    private readonly core: Pick<Core, 'log' | 'events'>,
  ) {}

  get document(): PoliciesDocument {
    const policies = this.policies.map(({ id, line, actions, validityMs }) => {
      return { id, line, actions: actions.map(({ type }) => type), validityMs };
    });
    return { file: this.file, loadedAt: this.#loadedAt, error: this.#error, policies };
  }

  async load(): Promise<void> {
    if (this.file === undefined) return;
    try {
      this.policies = parsePolicies(await readTextFile(this.file), this.file);
      [this.#loadedAt, this.#error] = [new Date().toISOString(), undefined];
      this.#onLoad?.();
      this.core.log.info(
        `${this.file} has ${counted(this.policies.length, 'policy', 'policies')}.`,
      );
    } catch (error) {
      this.#error = messageOf(error);
      throw error;
    } finally {
      this.core.events.publish('policies', JSON.stringify(this.document));
    }
  }

  /** It polls, since editors and mounted volumes replace a file instead of writing to it. */
  watch(onLoad: () => void): void {
    this.#onLoad = onLoad;
    if (this.file !== undefined) watchFile(this.file, { interval: WATCH_MS }, this.#onChange);
  }

  close(): void {
    if (this.file !== undefined) unwatchFile(this.file, this.#onChange);
  }
}
