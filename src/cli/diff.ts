import type { Command } from 'commander';
import { formatPlace } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { printable } from '../report/wording.js';
import { withColouredVerdict } from './colour.js';
import { EXIT } from './exit-status.js';
import { formatOption } from './options.js';

const HELP = `
Exits 0 if every packet goes the same way, and 1 if some do not. No packet is sent.

Examples:
  wedgetail diff yesterday/network.yaml today/network.yaml
  wedgetail diff br-int.before.flows br-int.after.flows --format json`;

const STATUS = { same: EXIT.clean, different: EXIT.faults, inconclusive: EXIT.couldNotTell };

export function addDiffCommand(program: Command): void {
  program
    .command('diff')
    .description('show which packets a change sends another way')
    .argument('<old>', 'a network file, or the flow dump of one switch')
    .argument('<new>', 'the same network after the change')
    .addOption(formatOption('text', 'json'))
    .addHelpText('after', HELP)
    .action(diff);
}

async function diff(
  oldPath: string,
  newPath: string,
  { format }: { format: 'text' | 'json' },
): Promise<void> {
  const [{ pairVersions }, { diffNetworks }, { diffDocument }, { formatDiff }] = await Promise.all([
    import('../formats/version-pair.js'),
    import('../hsa/diff/diff.js'),
    import('../report/diff.js'),
    import('../report/diff-text.js'),
  ]);
  const networks = await pairVersions(await load(oldPath), await load(newPath));
  const document = diffDocument(networks, diffNetworks(networks.before, networks.after));
  process.exitCode = STATUS[document.verdict];
  process.stdout.write(
    format === 'json'
      ? `${JSON.stringify(document, null, 2)}\n`
      : withColouredVerdict(formatDiff(document), STATUS[document.verdict]),
  );
}

async function load(path: string): Promise<{ network: Network; path: string }> {
  const { loadNetwork } = await import('../formats/network-file.js');
  const { network, notes } = await loadNetwork(path);
  for (const { place, message } of notes)
    console.error(printable(`${formatPlace(place)}: ${message}`));
  return { network, path };
}
