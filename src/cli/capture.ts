import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError, UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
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
  readonly intent?: string;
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
  wedgetail capture unix:/run/openvswitch --discover --out lab
  wedgetail capture ssh://admin@leaf1 --intent http://onos:8181 --out fabric
  wedgetail audit fabric/network.yaml --installed fabric/installed/network.yaml`;

export function addCaptureCommand(program: Command): void {
  const command = program
    .command('capture')
    .description('read live switches into a network file; changes nothing on them')
    .argument('[target...]', 'switches, or hosts with all of their bridges')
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
    .option(
      '--intent <url>',
      "take the tables from a controller's REST address; the switches' own go to DIR/installed",
    )
    .option('--force', 'replace a network that is already there');
  for (const option of liveOptions()) command.addOption(option);
  command.addHelpText('after', HELP).action(async (targets: string[], flags: CaptureFlags) => {
    if (targets.length === 0 && flags.intent === undefined) {
      throw new InputError('name a switch or a host to capture, or a controller with --intent.');
    }
    process.exitCode = await runCapture(targets, flags);
  });
}

async function runCapture(targets: readonly string[], flags: CaptureFlags): Promise<number> {
  const { fetchIntent, withIntent } = await import('../connect/capture/controller-intent.js');
  const { writeNetworkSafely } = await import('../formats/topology/output-folder.js');
  const { out, force } = flags;
  const intent = flags.intent === undefined ? undefined : await fetchIntent(flags.intent);
  printNotes(intent?.notes ?? []);
  const { network: held, failures = [] } =
    targets.length > 0 ? await captureSwitches(targets, flags) : {};
  const paired = intent && held && withIntent(held, intent);
  printNotes(paired?.notes ?? []);
  for (const name of paired?.unknown ?? []) {
    const remedy = 'Its own tables stand as intended, so an audit cannot find a difference there.';
    failures.push(new UnavailableError(`The controller does not know ${name}.`, remedy));
  }
  for (const { message } of failures) console.error(printable(`wedgetail: ${message}`));
  const network = paired?.network ?? held ?? intent?.network;
  if (!network?.switches.size) {
    if (failures.length === 0) console.error('wedgetail: there is no bridge to capture.');
    return EXIT.couldNotTell;
  }
  const lack = failures.length > 0 ? ' It lacks what could not be read.' : '';
  console.log(describeWritten(await writeNetworkSafely(network, out, { force }), network) + lack);
  if (paired) {
    const installed = { ...held, links: network.links };
    const file = await writeNetworkSafely(installed, join(out, 'installed'), { force });
    console.log(describeWritten(file, installed));
  }
  return failures.length > 0 ? EXIT.couldNotTell : EXIT.clean;
}

async function captureSwitches(
  targets: readonly string[],
  flags: CaptureFlags,
): Promise<{ network: Network; failures: UnavailableError[] }> {
  const { captureLive } = await import('../audit/live/capture.js');
  const { discover, topology, expect: expectedCallers } = flags;
  const settings = { ...liveSettings(flags), discover, topology, expectedCallers };
  const { network, notes, failures } = await withTerminal(({ signal, onProgress }) =>
    captureLive(targets, { ...settings, signal, onProgress }),
  );
  printNotes(notes);
  return { network, failures };
}
