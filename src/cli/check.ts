import type { Command } from 'commander';
import { parseFailedPorts } from '../formats/failed-ports.js';
import { loadNetwork } from '../formats/network-file.js';
import { checkNetwork } from '../hsa/check/check.js';
import { formatCheck } from '../report/check-text.js';
import { checkDocument } from '../report/check.js';
import { withColouredVerdict } from './colour.js';
import { EXIT_OF_VERDICT } from './exit-status.js';
import { type FailureFlags, failOption, failuresOption } from './failure-options.js';
import { formatOption } from './options.js';
import { printNotes, printResult } from './output.js';

const HELP = `
Loops and failed expectations exit 1; black holes, lost replies, dead rules and other
likely mistakes are warnings. No packet is sent.

Examples:
  wedgetail check network.yaml
  wedgetail check network.yaml --failures 1
  wedgetail check br-int.flows --format json`;

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('find loops, black holes, dead rules and failed expectations in the rules')
    .argument('<network>', 'a network file, or the flow dump of one switch')
    .addOption(failOption())
    .addOption(failuresOption())
    .addOption(formatOption('text', 'json'))
    .addHelpText('after', HELP)
    .action(check);
}

async function check(
  path: string,
  { format, fail, failures }: FailureFlags & { format: 'text' | 'json' },
): Promise<void> {
  const { network, notes } = await loadNetwork(path);
  printNotes(notes.filter(({ kind }) => kind !== 'missing-prerequisite'));
  const result = checkNetwork(network, notes, { fail: parseFailedPorts(fail, network), failures });
  const document = checkDocument(network, result);
  const status = EXIT_OF_VERDICT[document.verdict];
  process.exitCode = status;
  printResult(document, format, () => withColouredVerdict(formatCheck(document), status));
}
