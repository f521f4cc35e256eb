import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import { resolve } from 'node:path';
import { loadNetwork } from '../../formats/network-file.js';
import { type OwnedTestbed, type OwnerOptions, ownTestbed } from '../../lab/owner/owner.js';
import { FOLDER_VARIABLE, NAME_VARIABLE, registryFolder } from '../../lab/owner/registry.js';
import { UnavailableError } from '../../network/errors.js';
import { printable } from '../../report/wording.js';
import { printNotes, printResult } from '../output.js';
import { withTerminal } from '../terminal.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const GRACE_MS = 5000;

/** Returns the command's exit status. With `json`, the command's output goes to standard error. */
export async function runWithTestbed(
  path: string,
  command: readonly string[],
  options: OwnerOptions,
  format: 'text' | 'json',
): Promise<number> {
  const { network, notes } = await loadNetwork(path);
  printNotes(notes);
  const owned = await withTerminal(({ signal, onProgress }) =>
    ownTestbed(network, { ...options, signal, onProgress }),
  );
  try {
    const exitCode = await runCommand(command, owned, format === 'json' ? 2 : 1);
    printResult({ ...owned.describe(), exitCode }, format, () => '');
    return exitCode;
  } finally {
    await owned.stop();
  }
}

function runCommand(
  [program = '', ...args]: readonly string[],
  owned: OwnedTestbed,
  output: number,
): Promise<number> {
  const { name } = owned.describe();
  const env = {
    ...process.env,
    [NAME_VARIABLE]: name,
    [FOLDER_VARIABLE]: resolve(registryFolder()),
  };
  const child = spawn(program, args, { env, stdio: [0, output, 2] });
  // The command decides when to end, and the testbed stays until then. A terminal signals both.
  for (const signal of SIGNALS)
    process.on(signal, () => (signal === 'SIGINT' && process.stdin.isTTY) || child.kill(signal));
  let hasExpired = false;
  void owned.ended.then((how) => {
    hasExpired = how === 'expired' && child.kill('SIGTERM');
    if (hasExpired) setTimeout(() => child.kill('SIGKILL'), GRACE_MS).unref();
  });
  return new Promise((done, fail) => {
    child.once('error', (error: NodeJS.ErrnoException) => {
      const isMissing = error.code === 'ENOENT';
      console.error(
        printable(`wedgetail: ${program}: ${isMissing ? 'command not found' : error.message}`),
      );
      done(isMissing ? 127 : 126);
    });
    child.once('exit', (code, signal) => {
      const reason = 'The testbed reached the end of its lifetime before the command ended.';
      if (hasExpired) fail(new UnavailableError(reason, 'Raise --lifetime.'));
      else done(code ?? 128 + (signal ? constants.signals[signal] : 0));
    });
  });
}
