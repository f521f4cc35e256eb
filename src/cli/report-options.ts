import { extname } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';
import type { UntestedReason } from '../detection/untested-reasons.js';
import { AUDIT_FORMATS, type AuditFormat } from '../report/audit-formats.js';
import { formatOption } from './options.js';

export interface ReportFlags {
  readonly format: AuditFormat;
  readonly report?: ReportFile[];
  readonly baseline?: string;
  readonly pcap?: string;
  readonly allowUntested?: UntestedReason[];
}

interface ReportFile {
  readonly format: AuditFormat;
  readonly file: string;
}

const FORMATS = Object.keys(AUDIT_FORMATS) as [AuditFormat, ...AuditFormat[]];

/** How, and where, to write the report of an audit. */
export function reportOptions(): Option[] {
  return [
    formatOption(...FORMATS),
    new Option(
      '--report <file>',
      'also write the report there, in the format of its extension or as FORMAT=FILE; may be repeated',
    ).argParser((text, earlier: ReportFile[] | undefined) => [
      ...(earlier ?? []),
      reportFile(text),
    ]),
    new Option(
      '--baseline <report>',
      'an earlier JSON report, whose findings, differences and untested rules do not fail this audit',
    ),
    new Option('--pcap <file>', "save the findings' frames as pcapng"),
  ];
}

function reportFile(text: string): ReportFile {
  const named = FORMATS.find((format) => text.startsWith(`${format}=`));
  if (named) return { format: named, file: text.slice(named.length + 1) };
  const extension = extname(text).toLowerCase();
  const format = FORMATS.find((each) => AUDIT_FORMATS[each].some((end) => end === extension));
  if (format) return { format, file: text };
  throw new InvalidArgumentError(
    `End the name in ${FORMATS.map((each) => AUDIT_FORMATS[each][0]).join(', ')}, or write FORMAT=FILE with one of ${FORMATS.join(', ')}.`,
  );
}
