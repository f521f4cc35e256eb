import type { Command } from 'commander';
import { allowUntestedOption } from './options.js';
import { type ReportFlags, reportOptions } from './report-options.js';

const HELP = `
Exit status: 0 clean, 1 faults found, 2 a report is foreign or damaged, 3 a shard is missing or could not tell.

Example:
  wedgetail audit network.yaml --shard 1/2 --report shard-1.json
  wedgetail audit network.yaml --shard 2/2 --report shard-2.json
  wedgetail report merge shard-*.json --report audit.html`;

export function addReportCommand(program: Command): void {
  const merge = program
    .command('report')
    .description('work with the JSON reports of audits')
    .command('merge')
    .description("join the reports of an audit's shards into one")
    .argument('<reports...>', 'the JSON report of each shard');
  merge.addOption(allowUntestedOption('what every shard allowed'));
  for (const option of reportOptions()) merge.addOption(option);
  merge.addHelpText('after', HELP).action(async (files: string[], flags: ReportFlags) => {
    const { runMerge } = await import('./run-merge.js');
    process.exitCode = await runMerge(files, flags);
  });
}
