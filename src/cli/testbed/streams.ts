import { type FileHandle, open } from 'node:fs/promises';
import { type Command, InvalidArgumentError } from 'commander';
import { OutputBuffer, type OutputSink } from '../../lab/command-output.js';
import { callTestbed } from '../../lab/owner/client.js';
import type { ClientLine } from '../../lab/owner/protocol.js';
import { InputError, messageOf } from '../../network/errors.js';
import { counted } from '../../report/wording.js';
import type { TerminalSize } from '../../shadow/agent-calls.js';
import { EXIT } from '../exit-status.js';
import { wholeNumber } from '../options.js';
import { printResult } from '../output.js';
import { type TestbedFlags, nameOf, onTestbed, time } from './options.js';

interface ExecFlags extends TestbedFlags {
  readonly env?: Record<string, string>;
  readonly tty?: boolean;
}

interface DumpFlags extends TestbedFlags {
  readonly out?: string;
  readonly count?: number;
  readonly duration?: number;
}

type Tell = (line: ClientLine) => Promise<void>;

const SHELL = ['sh', '-c', 'command -v bash >/dev/null && exec bash --norc; exec sh'];
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** As for a program that SIGPIPE ends. */
const BROKEN_PIPE = 141;

export function addStreams(testbed: Command): void {
  onTestbed(testbed, 'exec', 'run a command on a host, with its streams and exit status')
    .argument('<host>')
    .argument('<command...>', 'after --')
    .option('--env <name=value>', 'set a variable; may be repeated', variable)
    .option('--tty', 'give it a terminal')
    .action(exec);

  onTestbed(testbed, 'shell', 'open a shell on a host')
    .argument('<host>')
    .action((host: string, flags: TestbedFlags) => {
      const tty = process.stdin.isTTY && flags.format === 'text';
      return exec(host, SHELL, { ...flags, tty, env: tty ? { PS1: `${host}# ` } : {} });
    });

  onTestbed(testbed, 'dump', 'capture the frames at ports, in both directions, as pcapng')
    .argument('<port...>', 'SWITCH:PORT, or a host')
    .option('--out <file>', 'where to write them (default: standard output)')
    .option('--count <frames>', 'end after so many', wholeNumber(1))
    .option('--duration <time>', 'end after this long (default: at Ctrl-C)', time)
    .action(dump);
}

async function exec(host: string, command: string[], flags: ExecFlags): Promise<void> {
  const { stdin, stdout } = process;
  const name = await nameOf(flags);
  const gathered = flags.format === 'json' ? new OutputBuffer() : undefined;
  const size = (): TerminalSize => ({ rows: stdout.rows || 24, columns: stdout.columns || 80 });
  const terminal = flags.tty ? size() : undefined;
  const env = { ...(terminal && { TERM: process.env.TERM ?? 'xterm' }), ...flags.env };
  const onStart = (tell: Tell): void => {
    passSignals(tell);
    if (terminal && stdin.isTTY) stdin.setRawMode(true);
    if (terminal) stdout.on('resize', () => void tell({ terminal: size() }));
    void passInput(tell, terminal !== undefined);
  };
  const request = { host, command, env, terminal };
  const exitCode = await callTestbed(name, 'spawn', request, {
    onStart,
    onOutput: gathered?.add ?? toStandardStreams,
  }).finally(() => {
    if (stdin.isTTY) stdin.setRawMode(false);
    stdin.destroy();
  });
  if (gathered) printResult(gathered.document(exitCode), 'json', () => '');
  process.exitCode = exitCode;
}

async function dump(ports: string[], flags: DumpFlags): Promise<void> {
  const { out = '-', count, duration: durationMs, format } = flags;
  if (out === '-' && (process.stdout.isTTY || format === 'json'))
    throw new InputError('Name a file for the frames with --out.');
  const name = await nameOf(flags);
  const unwritable = (error: unknown): never => {
    throw new InputError(`cannot be written (${messageOf(error)}).`, { file: out });
  };
  let file: FileHandle | undefined;
  let hasBegun = false;
  const onOutput: OutputSink = async (stream, bytes) => {
    // Only now, so that a wrong port costs no file.
    if (!hasBegun && out !== '-') file = await open(out, 'w').catch(unwritable);
    await (file ? file.appendFile(bytes).catch(unwritable) : toStandardStreams(stream, bytes));
    if (!hasBegun) console.error(`Capturing at ${ports.join(', ')}.`);
    hasBegun = true;
  };
  const request = { ports, count, durationMs };
  const result = await callTestbed(name, 'dump', request, {
    onOutput,
    onStart: passSignals,
  }).finally(() => file?.close());
  const missed = result.missed > 0 ? `, and missed ${counted(result.missed)}` : '';
  const summary = `Captured ${counted(result.frames, 'frame')}${missed}.\n`;
  if (out === '-') process.stderr.write(summary);
  else printResult(result, format, () => summary);
  if (result.missed > 0) process.exitCode = EXIT.couldNotTell;
}

/** Once the reader has gone, this process ends, and so the command does. */
function toStandardStreams(stream: 'stdout' | 'stderr', bytes: Buffer): Promise<void> {
  return new Promise((resolve) => {
    process[stream].write(bytes, (error) => (error ? process.exit(BROKEN_PIPE) : resolve()));
  });
}

/** Only the first of each kind. A second ends this process, which kills the command. */
function passSignals(tell: Tell): void {
  for (const signal of SIGNALS) process.once(signal, () => void tell({ signal }));
}

async function passInput(tell: Tell, hasTerminal: boolean): Promise<void> {
  try {
    for await (const chunk of process.stdin)
      await tell({ stdin: (chunk as Buffer).toString('base64') });
  } catch {
    // Input that is closed, or cannot be read, has ended.
  }
  await tell(hasTerminal ? { stdin: Buffer.from('\x04').toString('base64') } : { endInput: true });
}

function variable(text: string, earlier?: Record<string, string>): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write NAME=VALUE.');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}
