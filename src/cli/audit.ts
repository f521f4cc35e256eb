import { extname } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { WITNESS_NAMES, type WitnessName } from '../probing/witnesses/witness.js';
import { AUDIT_FORMATS, type AuditFormat } from '../report/audit-formats.js';
import {
  dbOption,
  delayAllowanceOption,
  formatOption,
  imageOption,
  lossAllowanceOption,
  runtimeOption,
  seedOption,
  wholeNumber,
} from './options.js';

export interface AuditFlags {
  readonly format: AuditFormat;
  readonly report?: ReportFile[];
  readonly baseline?: string;
  readonly installed?: string;
  readonly implant?: string[];
  readonly witness?: WitnessName[];
  readonly ports?: number[];
  readonly traffic?: string;
  readonly pcap?: string;
  readonly lossAllowance?: number;
  readonly delayAllowance?: number;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  readonly db?: string;
  readonly seed?: number;
}

interface ReportFile {
  readonly format: AuditFormat;
  readonly file: string;
}

const FORMATS = Object.keys(AUDIT_FORMATS) as [AuditFormat, ...AuditFormat[]];

const HELP = `
Exit status: 0 clean, 1 faults found, 2 bad usage or input, 3 could not finish or could not tell.

Examples:
  wedgetail audit network.yaml
  wedgetail audit network.yaml --implant s3:drop --report audit.html
  wedgetail audit network.yaml --baseline accepted.json --report audit.xml --report summary.md
  wedgetail audit network.yaml --installed production/network.yaml --format junit > audit.xml`;

export function addAuditCommand(program: Command): void {
  program
    .command('audit')
    .description('probe a network, and name the switches that disobey their rules')
    .argument('<network>', 'a network file, or one flow dump')
    .option(
      '--installed <other>',
      "predict from the network, but load the shadow with OTHER's tables",
    )
    .option(
      '--implant <switch:action>',
      'sabotage a shadow switch, as a drill; may be repeated',
      (text, earlier: string[] | undefined) => [...(earlier ?? []), text],
    )
    .addOption(
      new Option(
        '--witness <names>',
        `what tracks the hops: ${WITNESS_NAMES.join(', ')}, or wire with one other (default: auto)`,
      ).argParser(witnesses),
    )
    .option(
      '--ports <numbers>',
      'transport ports to try on every switch, or "none" (default: 22,53,80,443)',
      ports,
    )
    .option('--traffic <file>', 'also follow ordinary traffic: a pcap file, or "generated"')
    .option('--pcap <file>', "save the findings' frames as pcapng")
    .addOption(lossAllowanceOption())
    .addOption(delayAllowanceOption())
    .addOption(formatOption(...FORMATS))
    .option(
      '--report <file>',
      'also write the report there, in the format of its extension or as FORMAT=FILE; may be repeated',
      (text, earlier: ReportFile[] | undefined) => [...(earlier ?? []), reportFile(text)],
    )
    .option('--baseline <report>', 'an earlier JSON report, whose findings do not fail this audit')
    .addOption(runtimeOption())
    .addOption(imageOption())
    .addOption(dbOption())
    .addOption(seedOption())
    .addHelpText('after', HELP)
    .action(async (path: string, flags: AuditFlags) => {
      const { runAudit } = await import('./run-audit.js');
      process.exitCode = await runAudit(path, flags);
    });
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

function witnesses(text: string): WitnessName[] {
  if (text === 'auto') return [];
  const names = text.split(',').map((word) => {
    const name = WITNESS_NAMES.find((each) => each === word.trim());
    if (!name) throw new InvalidArgumentError(`Choose from auto, ${WITNESS_NAMES.join(', ')}.`);
    return name;
  });
  if (names.includes('flow-stats') && names.includes('postcards')) {
    throw new InvalidArgumentError(
      'flow-stats and postcards cannot witness together. Choose one, with or without wire.',
    );
  }
  return names;
}

function ports(text: string): number[] {
  return text === 'none' ? [] : text.split(',').map((word) => wholeNumber(1, 65535)(word.trim()));
}
