import { readFile } from 'node:fs/promises';
import { auditShadow } from '../audit/shadow-audit.js';
import type { AuditResult, Note } from '../detection/result.js';
import { loadNetwork } from '../formats/network-file.js';
import { InputError, messageOf } from '../network/errors.js';
import { readPcap } from '../packet/pcap.js';
import type { RecordedFrame } from '../probing/traffic.js';
import { auditDocument } from '../report/audit.js';
import { formatDryRunText } from '../report/dry-run-text.js';
import { summaryOf } from '../report/finding.js';
import { printable } from '../report/wording.js';
import { reportAudit, statusOf } from './audit-reports.js';
import type { AuditFlags } from './audit.js';
import { EXIT } from './exit-status.js';
import { liveSettings } from './live-options.js';
import { printResult } from './output.js';
import { type Terminal, withTerminal } from './terminal.js';

/** Returns the exit status. */
export async function runAudit(path: string, flags: AuditFlags): Promise<number> {
  if (flags.dryRun) return runDry(path, flags);
  const audit = await reportAudit(path, flags, async () =>
    auditDocument(await withTerminal((terminal) => perform(path, flags, terminal))),
  );
  for (const { kind, message } of audit.gaps)
    if (kind === 'interrupted' || kind === 'unreachable')
      console.error(printable(`wedgetail: ${message}`));
  return statusOf(audit);
}

async function perform(
  path: string,
  flags: AuditFlags,
  { signal, onProgress, say }: Terminal,
): Promise<AuditResult> {
  onProgress({ task: 'reading the network' });
  const { network, notes } = await loadNetwork(path);
  const installed = flags.installed === undefined ? undefined : await loadNetwork(flags.installed);
  const traffic = await readTraffic(flags.traffic);
  const { runtime, image, db, seed, ports, lossAllowance } = flags;
  const audit = flags.live ? (await import('../audit/live/audit.js')).auditLive : auditShadow;
  return audit(network, {
    ...liveSettings(flags),
    lab: flags.lab,
    runtime,
    image,
    db,
    seed,
    ports,
    lossAllowance,
    delayAllowanceMs: flags.delayAllowance,
    coverage: flags.coverage,
    budgetMs: flags.budget,
    shard: flags.shard,
    links: flags.patchPorts ? 'patch' : 'wire',
    witnesses: flags.witness,
    implants: flags.implant,
    fail: flags.fail,
    failures: flags.failures,
    allowUntested: flags.allowUntested,
    installed: installed?.network,
    traffic: traffic.frames,
    notes: [...notes, ...(installed?.notes ?? []), ...traffic.notes],
    signal,
    onProgress,
    onFinding: (finding) => say(`Confirmed: ${summaryOf(finding, network)}`),
  });
}

async function runDry(path: string, flags: AuditFlags): Promise<number> {
  const { format, seed, ports, lab, coverage, witness: witnesses } = flags;
  if (format !== 'text' && format !== 'json')
    throw new InputError('--dry-run prints text or json.');
  const { dryRunLive } = await import('../audit/live/audit.js');
  const { network } = await loadNetwork(path);
  const plan = await withTerminal(({ signal, onProgress }) =>
    dryRunLive(network, {
      ...liveSettings(flags),
      seed,
      ports,
      lab,
      coverage,
      witnesses,
      signal,
      onProgress,
    }),
  );
  printResult(plan, format, formatDryRunText);
  return plan.gaps.length > 0 ? EXIT.couldNotTell : EXIT.clean;
}

async function readTraffic(
  source: string | undefined,
): Promise<{ frames?: 'generated' | RecordedFrame[]; notes: Note[] }> {
  if (source === undefined || source === 'generated') return { frames: source, notes: [] };
  const bytes = await readFile(source).catch((error: unknown) => {
    throw new InputError(`cannot be read (${messageOf(error)}).`, { file: source });
  });
  return readPcap(bytes, source);
}
