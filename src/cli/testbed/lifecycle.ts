import { randomBytes } from 'node:crypto';
import { type Command, Option } from 'commander';
import { parseControllerAddress } from '../../lab/controllers/address.js';
import { callTestbed, listTestbeds } from '../../lab/owner/client.js';
import type { OwnerOptions } from '../../lab/owner/owner.js';
import { formatTestbeds } from '../../report/testbed-text.js';
import { dbOption, formatOption, imageOption, runtimeOption } from '../options.js';
import { printNotes, printResult } from '../output.js';
import { withTerminal } from '../terminal.js';
import { type TestbedFlags, nameOf, onTestbed, time } from './options.js';

interface StartFlags
  extends TestbedFlags, Pick<OwnerOptions, 'runtime' | 'image' | 'db' | 'share'> {
  readonly controller?: string[];
  readonly controllerTimeout?: number;
  readonly wait: boolean;
  readonly lifetime?: number;
}

const HOUR_MS = 3_600_000;

export function addLifecycle(testbed: Command): void {
  starting(testbed, 'run', 'start a testbed, run a command on this machine, and remove the testbed')
    .argument('<command...>', "after --; its exit status is this command's")
    .option('--lifetime <time>', 'end both after this long (default: never)', time)
    .action(async (path: string, command: string[], flags: StartFlags) => {
      const { runWithTestbed } = await import('./run.js');
      process.exitCode = await runWithTestbed(path, command, settingsOf(flags), flags.format);
    });

  starting(testbed, 'up', 'start a testbed that stays')
    .addOption(
      new Option('--lifetime <time>', 'remove it after this long')
        .argParser(time)
        .default(HOUR_MS, '1h'),
    )
    .action(async (path: string, flags: StartFlags) => {
      const { startDetached } = await import('../../lab/owner/detached.js');
      const order = { ...settingsOf(flags), source: { path }, outlivesParent: true };
      const { description } = await withTerminal((terminal) =>
        startDetached(order, { ...terminal, onNotes: printNotes }),
      );
      printResult(description, flags.format, (one) => formatTestbeds([one]));
    });

  testbed
    .command('ls')
    .description('list your running testbeds')
    .addOption(formatOption('text', 'json'))
    .action(async ({ format }: TestbedFlags) => {
      const testbeds = await listTestbeds();
      printResult({ version: 1, testbeds }, format, () => formatTestbeds(testbeds));
    });

  onTestbed(testbed, 'down', 'remove testbeds')
    .argument('[name...]', 'in place of --name')
    .action(async (given: string[], flags: TestbedFlags) => {
      const names = given.length > 0 ? [...new Set(given)] : [await nameOf(flags)];
      // One wrong name must not keep the others running.
      const stopping = names.map((name) => callTestbed(name, 'stop', null));
      await Promise.allSettled(stopping);
      const testbeds = await Promise.all(stopping);
      printResult({ version: 1, testbeds }, flags.format, () => `Removed ${names.join(', ')}.\n`);
    });
}

function starting(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .argument('<network>', 'a network file')
    .option('--name <name>', 'what to call it (default: a random name)')
    .option(
      '--controller <address>',
      'tcp:HOST:PORT, unix:PATH or docker://CONTAINER:PORT; may be repeated',
      (text, earlier: string[] | undefined) => [...(earlier ?? []), text],
    )
    .option('--controller-timeout <time>', 'how long to wait for it (default: 30s)', time)
    .option('--no-wait', 'leave that wait to the first ping, send or audit')
    .option('--share <folder>', "let the hosts' commands start in this folder, and write to it")
    .addOption(runtimeOption())
    .addOption(imageOption())
    .addOption(dbOption())
    .addOption(formatOption('text', 'json'));
}

function settingsOf(flags: StartFlags): OwnerOptions {
  const { runtime, image, db, share, controller = [], controllerTimeout: timeoutMs } = flags;
  return {
    ...{ runtime, image, db, share },
    name: flags.name ?? `testbed-${randomBytes(3).toString('hex')}`,
    controllers: [...new Set(controller)].map((text) => ({
      address: parseControllerAddress(text),
      timeoutMs,
    })),
    waitsLater: !flags.wait,
    lifetimeMs: flags.lifetime,
  };
}
