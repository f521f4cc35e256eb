import type { Command } from 'commander';
import { printable } from '../report/wording.js';
import { EXIT } from './exit-status.js';
import { type LiveFlags, liveOptions, liveSettings } from './live-options.js';
import { wholeNumber } from './options.js';
import { describeWritten, printNotes } from './output.js';
import { withTerminal } from './terminal.js';

interface CaptureFlags extends LiveFlags {
  readonly out: string;
  readonly discover?: boolean;
  readonly topology?: string;
  readonly expect?: number;
  readonly force?: boolean;
}

const HELP = `
Targets:
  one switch       unix:/run/openvswitch/br0.mgmt  tcp:HOST:PORT  ssl:HOST:PORT
                   ssh://USER@HOST/BRIDGE  docker://CONTAINER/BRIDGE
  all of a host's  unix:/run/openvswitch  ssh://USER@HOST  docker://CONTAINER
  all that dial in ptcp:PORT[:IP]  pssl:PORT[:IP]

Examples:
  wedgetail capture ssh://admin@compute1 ssh://admin@compute2 --out production
  wedgetail capture unix:/run/openvswitch --discover --out lab`;

export function addCaptureCommand(program: Command): void {
  const command = program
    .command('capture')
    .description('read live switches into a network file; changes nothing on them')
    .argument('<target...>', 'switches, or hosts with all of their bridges')
    .requiredOption('--out <dir>', 'where to write network.yaml and its flow files')
    .option(
      '--discover',
      'find cabled links, by sending frames and catching them with temporary rules',
    )
    .option('--topology <url>', "take the links from a controller's REST address")
    .option(
      '--expect <count>',
      'how many switches will dial in; fewer is a failure',
      wholeNumber(1),
    )
    .option('--force', 'replace a network that is already there');
  for (const option of liveOptions()) command.addOption(option);
  command.addHelpText('after', HELP).action(async (targets: string[], flags: CaptureFlags) => {
    process.exitCode = await runCapture(targets, flags);
  });
}

async function runCapture(targets: readonly string[], flags: CaptureFlags): Promise<number> {
  const { openConnections } = await import('../audit/live/connections.js');
  const { capture } = await import('../connect/capture/capture.js');
  const { discoverLinks } = await import('../live/link-discovery.js');
  const { writeNetworkSafely } = await import('../formats/topology/output-folder.js');
  const { out, force, discover, topology } = flags;
  const settings = liveSettings(flags);
  const { network, notes, failures } = await withTerminal(({ signal, onProgress }) => {
    const connections = openConnections({ ...settings, expectedCallers: flags.expect, signal });
    return capture(targets, connections, {
      ignore: settings.ignore,
      topology,
      signal,
      onProgress,
      discoverLinks: discover
        ? (...found) => discoverLinks(...found, { ratePerSecond: settings.ratePerSecond, signal })
        : undefined,
    }).finally(() => connections.close());
  });

  printNotes(notes);
  for (const { message } of failures) console.error(printable(`wedgetail: ${message}`));
  if (network.switches.size === 0) {
    if (failures.length === 0) console.error('wedgetail: there is no bridge to capture.');
    return EXIT.couldNotTell;
  }
  const file = await writeNetworkSafely(network, out, { force });
  const lack = failures.length > 0 ? ' It lacks what could not be read.' : '';
  console.log(describeWritten(file, network) + lack);
  return failures.length > 0 ? EXIT.couldNotTell : EXIT.clean;
}
