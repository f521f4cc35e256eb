import { type FileHandle, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { readTextFile } from '../formats/text-file.js';
import { InputError, messageOf } from '../network/errors.js';
import { formatAudit } from '../report/audit-formats.js';
import { formatAuditPcap } from '../report/audit-pcap.js';
import { checkBaseline, withBaseline } from '../report/baseline.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { AuditFlags } from './audit.js';
import { EXIT } from './exit-status.js';
import type { ReportFlags } from './report-options.js';

/** These change no probe, or are stated anew. A database's URL may also hold a password. */
const NOT_REPEATED = /^--(?:format|report|pcap|baseline|db|seed)(=|$)/;

const STATUS = { clean: EXIT.clean, faults: EXIT.faults, inconclusive: EXIT.couldNotTell };

interface Source {
  readonly subject: AuditDocument['subject'];
  /** The files that the audit reads. */
  readonly inputs: readonly (string | undefined)[];
}

/** Runs an audit and writes its reports, which say how to repeat it. */
export function reportAudit(
  path: string,
  flags: AuditFlags,
  perform: () => Promise<AuditDocument>,
): Promise<AuditDocument> {
  const ofShadow = flags.installed === undefined ? 'shadow' : 'installed';
  checkBaseline(earlier, flags.live ? 'live' : ofShadow, file);
  return (audit) => withBaseline(audit, earlier, file);
}

function refuseOverwriting(
  outputs: readonly { file: string }[],
  inputs: readonly (string | undefined)[],
): void {
  const taken = new Set(inputs.flatMap((file) => (file === undefined ? [] : resolve(file))));
  for (const { file } of outputs) {
    if (taken.has(resolve(file))) {
      const reason = 'this audit reads or writes that file already. Give the report another name.';
      throw new InputError(reason, { file });
    }
    taken.add(resolve(file));
  }
}

function repeatable(args: readonly string[], seed: number): string[] {
  const kept: string[] = [];
  for (let index = 0; index < args.length; index++) {
    const word = args[index] ?? '';
    const joiner = NOT_REPEATED.exec(word)?.[1];
    if (joiner === undefined) kept.push(word);
    else if (joiner === '') index++;
  }
  const end = kept.includes('--') ? kept.indexOf('--') : kept.length;
  return kept.toSpliced(end, 0, '--seed', String(seed));
}

async function replace(handle: FileHandle | undefined, data: string | Buffer): Promise<void> {
  // A pipe or a device cannot be truncated.
  if ((await handle?.stat())?.isFile()) await handle?.truncate();
  await handle?.writeFile(data);
}

function unwritable(file: string): (error: unknown) => never {
  return (error) => {
    throw new InputError(`cannot be written (${messageOf(error)}).`, { file });
  };
}
