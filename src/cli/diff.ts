import type { Command } from 'commander';
import { parseFailedPorts } from '../formats/failed-ports.js';
import { loadNetwork } from '../formats/network-file.js';
import { pairVersions } from '../formats/version-pair.js';
import { diffNetworks } from '../hsa/diff/diff.js';
import type { Network } from '../network/network.js';
import { formatDiff } from '../report/diff-text.js';
import { diffDocument } from '../report/diff.js';
import { withColouredVerdict } from './colour.js';
import { EXIT_OF_VERDICT } from './exit-status.js';
import { type FailureFlags, failOption, failuresOption } from './failure-options.js';
import { formatOption } from './options.js';
import { printNotes, printResult } from './output.js';

const HELP = `
Exits 0 if every packet goes the same way, 1 if some do not, and 3 if a difference is neither
shown to matter nor proved harmless. No packet is sent.

Examples:
  wedgetail diff yesterday/network.yaml today/network.yaml
  wedgetail diff br-int.before.flows br-int.after.flows --format json`;

export function addDiffCommand(program: Command): void {
  program
    .command('diff')
    .description('show which packets a change sends another way')
    .argument('<old>', 'a network file, or the flow dump of one switch')
    .argument('<new>', 'the same network after the change')
    .addOption(failOption())
    .addOption(failuresOption())
    .addOption(formatOption('text', 'json'))
    .addHelpText('after', HELP)
    .action(diff);
}

async function diff(
  oldPath: string,
  newPath: string,
  { format, fail, failures }: FailureFlags & { format: 'text' | 'json' },
): Promise<void> {
  const networks = await pairVersions(await load(oldPath), await load(newPath));
  const options = { fail: parseFailedPorts(fail, networks.before), failures };
  const document = diffDocument(networks, diffNetworks(networks.before, networks.after, options));
  const status = EXIT_OF_VERDICT[document.verdict];
  process.exitCode = status;
  printResult(document, format, () => withColouredVerdict(formatDiff(document), status));
}

async function load(path: string): Promise<{ network: Network; path: string }> {
  const { network, notes } = await loadNetwork(path);
  printNotes(notes);
  return { network, path };
}
