import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ShardNumber } from '../audit/shards/partition.js';
import { COVERAGE_LEVELS, type CoverageLevel } from '../probing/plan.js';
import { WITNESS_NAMES, type WitnessName } from '../probing/witnesses/witness.js';
import { failOption, failuresOption } from './failure-options.js';
import { type LiveFlags, liveOptions } from './live-options.js';
import {
  allowUntestedOption,
  commaList,
  dbOption,
  delayAllowanceOption,
  imageOption,
  lossAllowanceOption,
  millisecondsOf,
  runtimeOption,
  seedOption,
  wholeNumber,
} from './options.js';
import { type ReportFlags, reportOptions } from './report-options.js';

export interface AuditFlags extends LiveFlags, ReportFlags {
  readonly live?: boolean;
  readonly dryRun?: boolean;
  readonly lab?: boolean;
  readonly installed?: string;
  readonly implant?: string[];
  readonly fail?: string[];
  readonly failures?: number;
  readonly witness?: WitnessName[];
  readonly ports?: number[];
  readonly traffic?: string;
  readonly coverage: CoverageLevel;
  readonly budget?: number;
  readonly shard?: ShardNumber;
  readonly patchPorts?: boolean;
  readonly lossAllowance?: number;
  readonly delayAllowance?: number;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  readonly db?: string;
  readonly seed?: number;
}

const MAX_SHARDS = 4096;

const HELP = `
Exit status: 0 clean, 1 faults found, 2 bad usage or input, 3 could not finish or could not tell.

Examples:
  wedgetail audit network.yaml
  wedgetail audit network.yaml --live --ignore-cookie 0x2a
  wedgetail audit network.yaml --implant s3:drop --report audit.html
  wedgetail audit network.yaml --baseline accepted.json --report audit.xml --report summary.md
  wedgetail audit network.yaml --installed production/network.yaml --format junit > audit.xml`;

export function addAuditCommand(program: Command): void {
  const command = program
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
        `what tracks the hops: ${WITNESS_NAMES.join(', ')}, or wire with one other; may be repeated (default: auto)`,
      ).argParser(witnesses),
    )
    .option(
      '--ports <numbers>',
      'transport ports to try on every switch, or "none"; may be repeated (default: 22,53,80,443)',
      commaList(wholeNumber(1, 65535), 'none'),
    )
    .option('--traffic <file>', 'also follow ordinary traffic: a pcap file, or "generated"')
    .addOption(
      new Option(
        '--coverage <level>',
        'what to probe: every rule, every pair of switches, or every link',
      )
        .choices(COVERAGE_LEVELS)
        .default('rules'),
    )
    .option('--budget <duration>', 'send no further probe after this long: 500ms, 30s, 5m', budget)
    .option('--shard <i/n>', 'audit one of N parts of the header space, counting from 1', shard)
    .option(
      '--patch-ports',
      "join the shadow's switches by patch ports: quicker with hundreds of switches",
    )
    .addOption(failOption())
    .addOption(failuresOption())
    .addOption(allowUntestedOption('none with --live or --image, else all'))
    .addOption(lossAllowanceOption())
    .addOption(delayAllowanceOption())
    .addOption(runtimeOption())
    .addOption(imageOption())
    .addOption(dbOption())
    .addOption(seedOption())
    .addOption(
      new Option('--live', 'probe the real switches that "connect" names').conflicts([
        'installed',
        'implant',
        'fail',
        'failures',
        'traffic',
        'shard',
        'patchPorts',
      ]),
    );
  const dryRun = new Option(
    '--dry-run',
    'list what --live would send and install, and stop',
  ).conflicts(['pcap', 'report', 'baseline']);
  const lab = new Option(
    '--lab',
    'the network is staging, with nothing to protect: hold no probe back',
  );
  const forLive = [dryRun, lab, ...liveOptions()];
  for (const option of [...forLive, ...reportOptions()]) command.addOption(option);
  command.addHelpText('after', HELP).action(async (path: string, flags: AuditFlags) => {
    const suitsInstalled = (name: string): boolean =>
      name.startsWith('ignore') && 'installed' in flags;
    const stray = forLive.find(
      (option) => option.attributeName() in flags && !suitsInstalled(option.attributeName()),
    );
    if (stray && !flags.live) command.error(`error: option '${stray.flags}' needs --live`);
    const { runAudit } = await import('./run-audit.js');
    process.exitCode = await runAudit(path, flags);
  });
}

function witnesses(text: string, earlier?: WitnessName[]): WitnessName[] {
  const names = commaList(witness, 'auto')(text, earlier);
  if (names.includes('flow-stats') && names.includes('postcards')) {
    throw new InvalidArgumentError(
      'flow-stats and postcards cannot witness together. Choose one, with or without wire.',
    );
  }
  return names;
}

function witness(word: string): WitnessName {
  const name = WITNESS_NAMES.find((each) => each === word);
  if (name) return name;
  throw new InvalidArgumentError(`Choose from auto, ${WITNESS_NAMES.join(', ')}.`);
}

function shard(text: string): ShardNumber {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= count && count <= MAX_SHARDS) return { index, count };
  throw new InvalidArgumentError(
    `Give I/N, such as 1/4, with I from 1 to N and N up to ${MAX_SHARDS}.`,
  );
}

function budget(text: string): number {
  const ms = millisecondsOf(/\d$/.test(text) ? `${text}s` : text);
  if (ms > 0) return ms;
  throw new InvalidArgumentError('Give a duration such as 500ms, 30s, 5m or 1h.');
}
