import { type Command, InvalidArgumentError, Option } from 'commander';
import { WITNESS_NAMES, type WitnessName } from '../probing/witnesses/witness.js';
import {
  dbOption,
  formatOption,
  imageOption,
  runtimeOption,
  seedOption,
  wholeNumber,
} from './options.js';

export interface AuditFlags {
  readonly format: 'text' | 'json' | 'junit';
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

const HELP = `
Exit status: 0 clean, 1 faults found, 2 bad usage or input, 3 could not finish or could not tell.

Examples:
  wedgetail audit network.yaml
  wedgetail audit network.yaml --implant s3:drop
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
    .option(
      '--loss-allowance <percent>',
      'loss at a hop that counts as congestion (default: 0, or 3 among other traffic)',
      percent,
    )
    .option(
      '--delay-allowance <ms>',
      'time that a hop may take beyond the baseline (default: 8)',
      wholeNumber(1, 10_000),
    )
    .addOption(formatOption('text', 'json', 'junit'))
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

function percent(text: string): number {
  const number = /^\d+(\.\d+)?%?$/.test(text) ? parseFloat(text) : NaN;
  if (number <= 40) return number / 100;
  throw new InvalidArgumentError('Give a percentage from 0 to 40.');
}
