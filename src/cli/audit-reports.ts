import { resolve } from 'node:path';
import { readTextFile } from '../formats/text-file.js';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import { formatAudit } from '../report/audit-formats.js';
import { formatAuditPcap } from '../report/audit-pcap.js';
import { checkBaseline, withBaseline } from '../report/baseline.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { AuditFlags } from './audit.js';
import { withColouredVerdict } from './colour.js';
import { EXIT_OF_VERDICT } from './exit-status.js';
import { checkWritable, writeAtomically } from './report-file.js';
import type { ReportFlags } from './report-options.js';

/** These change no probe, or are stated anew. A database's URL may also hold a password. */
const NOT_REPEATED = /^--(?:format|report|pcap|baseline|db|seed)(=|$)/;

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
  const subject = flags.live ? 'live' : flags.installed === undefined ? 'shadow' : 'installed';
  const inputs = [path, flags.installed, flags.traffic];
  return writeReports({ subject, inputs }, flags, async () => {
    const found = await perform();
    return {
      ...found,
      network: { ...found.network, file: path, installedFile: flags.installed },
      command: repeatable(process.argv.slice(2), found.seed),
    };
  });
}

/** The baseline is read and the paths are checked first, so that a bad one costs no audit. */
export async function writeReports(
  { subject, inputs }: Source,
  flags: ReportFlags,
  perform: () => Promise<AuditDocument>,
): Promise<AuditDocument> {
  const compare = await comparisonWith(flags.baseline, subject);
  const outputs = [
    ...(flags.report ?? []),
    ...(flags.pcap === undefined ? [] : [{ format: 'pcap', file: flags.pcap } as const]),
  ];
  refuseOverwriting(outputs, [...inputs, flags.baseline]);
  for (const { file } of outputs) await checkWritable(file);
  const audit = compare(await perform());
  const text = await formatAudit(audit, flags.format);
  process.stdout.write(flags.format === 'text' ? withColouredVerdict(text, statusOf(audit)) : text);
  const failures: string[] = [];
  for (const { format, file } of outputs) {
    const data = format === 'pcap' ? formatAuditPcap(audit) : await formatAudit(audit, format);
    await writeAtomically(file, data).catch((error: unknown) => {
      failures.push(`${file} could not be written (${messageOf(error)}).`);
    });
  }
  if (failures.length === 0) return audit;
  throw new UnavailableError(failures.join(' '), 'Make room on the disk, or name another place.');
}

export function statusOf(audit: AuditDocument): number {
  return EXIT_OF_VERDICT[(audit.baseline ?? audit).verdict];
}

async function comparisonWith(
  file: string | undefined,
  subject: Source['subject'],
): Promise<(audit: AuditDocument) => AuditDocument> {
  if (file === undefined) return (audit) => audit;
  const { auditSchema } = await import('../report/documents/audit.js');
  const schema = auditSchema
    .pick({ version: true, subject: true, findings: true, differences: true, coverage: true })
    .partial({ coverage: true });
  const text = await readTextFile(file);
  let earlier;
  try {
    earlier = schema.parse(JSON.parse(text));
  } catch {
    const remedy = 'Make one with "wedgetail audit NETWORK --report baseline.json".';
    throw new InputError(`this is not the JSON report of an audit. ${remedy}`, { file });
  }
  checkBaseline(earlier, subject, file);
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
