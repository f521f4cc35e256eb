import { readTextFile } from '../formats/text-file.js';
import { InputError } from '../network/errors.js';
import { auditSchema } from '../report/documents/audit.js';
import { type ShardReport, mergeReports } from '../report/merge.js';
import { statusOf, writeReports } from './audit-reports.js';
import type { ReportFlags } from './report-options.js';

/** Returns the exit status. */
export async function runMerge(files: readonly string[], flags: ReportFlags): Promise<number> {
  const reports: ShardReport[] = [];
  for (const file of files) reports.push(await readReport(file));
  const merged = mergeReports(reports, flags.allowUntested);
  const source = { subject: merged.subject, inputs: files };
  return statusOf(await writeReports(source, flags, () => Promise.resolve(merged)));
}

async function readReport(file: string): Promise<ShardReport> {
  const text = await readTextFile(file);
  try {
    return { file, audit: auditSchema.parse(JSON.parse(text)) };
  } catch {
    throw new InputError(
      'this is not the JSON report of an audit. If its shard failed, run that again, or leave the file out.',
      { file },
    );
  }
}
