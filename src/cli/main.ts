#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError, UnavailableError, isSystemError, messageOf } from '../network/errors.js';
import { printable } from '../report/wording.js';
import { EXIT } from './exit-status.js';
import { withSuggestion } from './mistyped.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
  description: string;
};

const VERBS = {
  trace: async () => (await import('./trace.js')).addTraceCommand,
  check: async () => (await import('./check.js')).addCheckCommand,
  diff: async () => (await import('./diff.js')).addDiffCommand,
  audit: async () => (await import('./audit.js')).addAuditCommand,
  report: async () => (await import('./report.js')).addReportCommand,
  import: async () => (await import('./import.js')).addImportCommand,
  capture: async () => (await import('./capture.js')).addCaptureCommand,
  testbed: async () => (await import('./testbed/testbed.js')).addTestbedCommand,
  serve: async () => (await import('./serve.js')).addServeCommand,
  doctor: async () => (await import('./doctor.js')).addDoctorCommand,
};

const FULL_DISK = /^(ENOSPC|EDQUOT)/;

const HELP = `
Start with:
  wedgetail doctor
  wedgetail audit br0.flows --report audit.html    # a dump from "ovs-ofctl dump-flows br0"

"wedgetail help VERB" gives a verb's options and examples.`;

const program: Command = new Command('wedgetail')
  .description(description)
  .version(version)
  .addHelpText('after', HELP)
  .configureOutput({ outputError: (text, write) => write(withSuggestion(text, program)) })
  .exitOverride();

// `wedgetail ... | head` closes the pipe early; the exit status should still be the verdict.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return;
  console.error(`wedgetail: standard output could not be written (${error.message}).`);
  // The verb may yet set its verdict's status, and a result that was lost is not clean.
  process.once('exit', () => (process.exitCode = EXIT.couldNotTell));
});
// Node's own status for a crash is 1, which would read as "faults found".
process.on('uncaughtException', (error) => process.exit(report(error)));

try {
  await addVerbs(process.argv[2]);
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

/** Loading is most of a quick verb's time, so only help and mistakes load every verb. */
async function addVerbs(given: string | undefined): Promise<void> {
  const all = Object.entries(VERBS);
  const named = all.filter(([name]) => name === given);
  for (const [, load] of named.length > 0 ? named : all) (await load())(program);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.clean : EXIT.badInput;
  if (error instanceof InputError || error instanceof UnavailableError) {
    console.error(`wedgetail: ${error.message}`.split('\n').map(printable).join('\n'));
    return error instanceof InputError ? EXIT.badInput : EXIT.couldNotTell;
  }
  if (isSystemError(error) && FULL_DISK.test(messageOf(error))) {
    console.error(`wedgetail: ${messageOf(error)}. Make room on the disk.`);
    return EXIT.couldNotTell;
  }
  console.error('wedgetail: this is a bug in WedgeTail; please report it.\n', error);
  return EXIT.couldNotTell;
}
