import type { Command } from 'commander';
import { loadNetwork } from '../formats/network-file.js';
import { checkNetwork } from '../hsa/check/check.js';
import { formatCheck } from '../report/check-text.js';
import { checkDocument } from '../report/check.js';
import { withColouredVerdict } from './colour.js';
import { EXIT_OF_VERDICT } from './exit-status.js';
import { formatOption } from './options.js';
import { printNotes, printResult } from './output.js';

const HELP = `
Loops and failed expectations exit 1; black holes, dead rules, ambiguous overlaps and
missing prerequisites are warnings. No packet is sent.

Examples:
  wedgetail check network.yaml
  wedgetail check br-int.flows --format json`;

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('find loops, black holes, dead rules and failed expectations in the rules')
    .argument('<network>', 'a network file, or the flow dump of one switch')
    .addOption(formatOption('text', 'json'))
    .addHelpText('after', HELP)
    .action(check);
}

async function check(path: string, { format }: { format: 'text' | 'json' }): Promise<void> {
  const { network, notes } = await loadNetwork(path);
  printNotes(notes.filter(({ kind }) => kind !== 'missing-prerequisite'));
  const document = checkDocument(network, checkNetwork(network, notes));
  const status = EXIT_OF_VERDICT[document.verdict];
  process.exitCode = status;
  printResult(document, format, () => withColouredVerdict(formatCheck(document), status));
}
