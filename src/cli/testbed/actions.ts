import { resolve } from 'node:path';
import { Argument, type Command, InvalidArgumentError } from 'commander';
import { callTestbed } from '../../lab/owner/client.js';
import type { TestbedAuditRequest, LinkRequest, SendRequest } from '../../lab/requests.js';
import { InputError } from '../../network/errors.js';
import { formatLink, formatPing, formatSent } from '../../report/testbed-text.js';
import { counted, printable } from '../../report/wording.js';
import { EXIT } from '../exit-status.js';
import { allowUntestedOption, seedOption } from '../options.js';
import { printResult } from '../output.js';
import { type ReportFlags, reportOptions } from '../report-options.js';
import { withTerminal } from '../terminal.js';
import { type TestbedFlags, nameOf, nameOption, onTestbed, time } from './options.js';

interface PingFlags extends TestbedFlags {
  readonly from?: string[];
  readonly to?: string[];
  readonly timeout?: number;
}

interface LinkFlags extends TestbedFlags {
  readonly rate?: number;
  readonly loss?: number;
  readonly delay?: number;
}

const RATE_UNITS = { kbit: 0.001, mbit: 1, gbit: 1000 };

export function addActions(testbed: Command): void {
  const hosts = (text: string, earlier: string[] = []): string[] => [
    ...earlier,
    ...text.split(','),
  ];
  onTestbed(testbed, 'ping', 'ping between hosts, and say where each lost ping stopped')
    .argument('[host...]', 'only among these (default: all)')
    .option('--from <hosts>', 'only from these', hosts)
    .option('--to <hosts>', 'only to these', hosts)
    .option('--timeout <time>', 'how long to keep trying (default: 3s)', time)
    .action(ping);

  onTestbed(testbed, 'link', 'cut or mend a link, or give it a rate, loss and delay')
    .argument('<port>', 'either end, as SWITCH:PORT, or a host')
    .addArgument(new Argument('[state]').choices(['down', 'up']))
    .option('--rate <rate>', 'each way, as 10mbit; 0 for no limit', quantity('10mbit', RATE_UNITS))
    .option('--loss <percent>', 'each way, as 2%', quantity('2%', { '%': 1, '': 1 }))
    .option('--delay <time>', 'each way, as 20ms', quantity('20ms', { us: 0.001, ms: 1, s: 1000 }))
    .action(async (port: string, state: LinkRequest['state'], flags: LinkFlags) => {
      const { rate: rateMbps, loss: lossPercent, delay: delayMs } = flags;
      const request = { port, state, rateMbps, lossPercent, delayMs };
      printResult(
        await callTestbed(await nameOf(flags), 'link', request),
        flags.format,
        formatLink,
      );
    });

  onTestbed(testbed, 'send', 'send one packet, and show the way that it went')
    .requiredOption('--from <port>', 'where it enters: SWITCH:PORT, or a host')
    .option('--to <host>', 'the host that it is for; alone, it makes a ping')
    .option('--packet <spec>', 'its fields, in ovs-ofctl syntax')
    .action(async ({ from, to, packet, ...flags }: TestbedFlags & SendRequest) => {
      const sent = await callTestbed(await nameOf(flags), 'send', { from, to, packet });
      printResult(sent, flags.format, formatSent);
    });

  onTestbed(testbed, 'capture', 'write the network with the tables that its switches hold now')
    .requiredOption('--out <dir>', 'where to write network.yaml and its flow files')
    .option('--force', 'replace a network that is already there')
    .action(async ({ out, force, ...flags }: TestbedFlags & { out: string; force?: boolean }) => {
      const written = await callTestbed(await nameOf(flags), 'capture', {
        out: resolve(out),
        force,
      });
      printResult(written, flags.format, ({ file, switches, rules }) => {
        return `Wrote ${file}: ${counted(switches, 'switch', 'switches')}, ${counted(rules, 'rule')}.\n`;
      });
    });

  const audit = testbed
    .command('audit')
    .description('probe its switches against the tables that they hold now')
    .addOption(nameOption())
    .addOption(seedOption())
    .addOption(allowUntestedOption('all'))
    .action(runAudit);
  for (const option of reportOptions()) audit.addOption(option);

  onTestbed(testbed, 'implant', 'sabotage switches; with no argument, list the implants')
    .argument('[implant...]', 'as audit --implant takes them: s3:drop')
    .option('--clear', 'first remove those that are there')
    .action(async (implants: string[], flags: TestbedFlags & { clear?: boolean }) => {
      const now = await callTestbed(await nameOf(flags), 'implant', {
        implants,
        clear: flags.clear,
      });
      for (const note of now.notes) console.error(printable(note));
      const lines = now.implants.length > 0 ? now.implants : ['No implants.'];
      printResult(now, flags.format, () => lines.map((line) => `${printable(line)}\n`).join(''));
    });
}

async function ping(among: string[], flags: PingFlags): Promise<void> {
  if (among.length > 0 && (flags.from ?? flags.to))
    throw new InputError('Name the hosts either as arguments, or with --from and --to.');
  const { from = among.length > 0 ? among : undefined, timeout: timeoutMs } = flags;
  const to = among.length > 0 ? among : flags.to;
  const result = await callTestbed(await nameOf(flags), 'ping', { from, to, timeoutMs });
  printResult(result, flags.format, formatPing);
  process.exitCode = result.answered === result.sent ? EXIT.clean : EXIT.faults;
}

async function runAudit(
  flags: ReportFlags & TestbedAuditRequest & { name?: string },
): Promise<void> {
  const { statusOf, writeReports } = await import('../audit-reports.js');
  const name = await nameOf(flags);
  const audit = await writeReports({ subject: 'shadow', inputs: [] }, flags, async () => {
    const found = await withTerminal((work) =>
      callTestbed(name, 'audit', { seed: flags.seed, allowUntested: flags.allowUntested }, work),
    );
    return {
      ...found,
      command: ['testbed', 'audit', '--name', name, '--seed', String(found.seed)],
    };
  });
  process.exitCode = statusOf(audit);
}

/** A parser for a number with its unit, which 0 may do without. */
function quantity(
  example: string,
  units: Partial<Record<string, number>>,
): (text: string) => number {
  return (text) => {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([a-z%]*)$/.exec(text.toLowerCase()) ?? [];
    const value = text === '0' ? 0 : Number(amount) * (units[unit] ?? NaN);
    if (Number.isFinite(value)) return value;
    const known = Object.keys(units).filter(Boolean).join(', ');
    throw new InvalidArgumentError(`Give a number with its unit (${known}), such as ${example}.`);
  };
}
