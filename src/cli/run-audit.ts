import { open, readFile } from 'node:fs/promises';
import { auditShadow } from '../audit/shadow-audit.js';
import type { AuditResult, Note } from '../detection/result.js';
import { loadNetwork } from '../formats/network-file.js';
import { InputError, messageOf } from '../network/errors.js';
import { readPcap } from '../packet/pcap.js';
import type { RecordedFrame } from '../probing/traffic.js';
import { formatAuditJunit } from '../report/audit-junit.js';
import { formatAuditPcap } from '../report/audit-pcap.js';
import { formatAuditText } from '../report/audit-text.js';
import { auditDocument } from '../report/audit.js';
import type { AuditDocument } from '../report/documents/audit.js';
import { summaryOf } from '../report/finding.js';
import type { AuditFlags } from './audit.js';
import { EXIT } from './exit-status.js';
import { type Terminal, withTerminal } from './terminal.js';

const FORMATS: Record<AuditFlags['format'], (audit: AuditDocument) => string> = {
  text: formatAuditText,
  json: (audit) => `${JSON.stringify(audit, undefined, 2)}\n`,
  junit: formatAuditJunit,
};

const STATUS = { clean: EXIT.clean, faults: EXIT.faults, inconclusive: EXIT.couldNotTell };

/** Returns the exit status. */
export async function runAudit(path: string, flags: AuditFlags): Promise<number> {
  // Opened first, and for appending, so that a bad path costs no audit and a failed audit no file.
  const pcap =
    flags.pcap === undefined
      ? undefined
      : await open(flags.pcap, 'a').catch(refuse(flags.pcap, 'written'));
  try {
    const audit = auditDocument(await withTerminal((terminal) => perform(path, flags, terminal)));
    process.stdout.write(FORMATS[flags.format](audit));
    await pcap?.truncate();
    await pcap?.writeFile(formatAuditPcap(audit));
    for (const { kind, message } of audit.gaps)
      if (kind === 'interrupted') console.error(`wedgetail: ${message}`);
    return STATUS[audit.verdict];
  } finally {
    await pcap?.close();
  }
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
  return auditShadow(network, {
    runtime,
    image,
    db,
    seed,
    ports,
    lossAllowance,
    delayAllowanceMs: flags.delayAllowance,
    witnesses: flags.witness,
    implants: flags.implant,
    installed: installed?.network,
    traffic: traffic.frames,
    notes: [...notes, ...(installed?.notes ?? []), ...traffic.notes],
    signal,
    onProgress,
    onFinding: (finding) => say(`Confirmed: ${summaryOf(finding, network)}`),
  });
}

async function readTraffic(
  source: string | undefined,
): Promise<{ frames?: 'generated' | RecordedFrame[]; notes: Note[] }> {
  if (source === undefined || source === 'generated') return { frames: source, notes: [] };
  return readPcap(await readFile(source).catch(refuse(source, 'read')), source);
}

function refuse(file: string, verb: string): (error: unknown) => never {
  return (error) => {
    throw new InputError(`cannot be ${verb} (${messageOf(error)}).`, { file });
  };
}
