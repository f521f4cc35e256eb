import type { Command } from 'commander';
import { formatPlace } from '../network/errors.js';
import { withColouredVerdict } from './colour.js';
import { EXIT } from './exit-status.js';
import { formatOption } from './options.js';

const HELP = `
Loops and failed expectations exit 1; black holes, dead rules, ambiguous overlaps and
missing prerequisites are warnings. No packet is sent.

Examples:
  wedgetail check network.yaml
  wedgetail check br-int.flows --format json`;

const STATUS = { clean: EXIT.clean, faults: EXIT.faults, inconclusive: EXIT.couldNotTell };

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
  const [{ loadNetwork }, { checkNetwork }, { checkDocument }, { formatCheck }] = await Promise.all(
    [
      import('../formats/network-file.js'),
      import('../hsa/check/check.js'),
      import('../report/check.js'),
      import('../report/check-text.js'),
    ],
  );
  const { network, notes } = await loadNetwork(path);
  for (const { kind, place, message } of notes) {
    if (kind !== 'missing-prerequisite') console.error(`${formatPlace(place)}: ${message}`);
  }
  const document = checkDocument(network, checkNetwork(network, notes));
  process.exitCode = STATUS[document.verdict];
  process.stdout.write(
    format === 'json'
      ? `${JSON.stringify(document, null, 2)}\n`
      : withColouredVerdict(formatCheck(document), STATUS[document.verdict]),
  );
}
