#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError, UnavailableError } from '../network/errors.js';
import { addAuditCommand } from './audit.js';
import { addCaptureCommand } from './capture.js';
import { addCheckCommand } from './check.js';
import { addDiffCommand } from './diff.js';
import { addDoctorCommand } from './doctor.js';
import { EXIT } from './exit-status.js';
import { addImportCommand } from './import.js';
import { withSuggestion } from './mistyped.js';
import { addReportCommand } from './report.js';
import { addServeCommand } from './serve.js';
import { addTraceCommand } from './trace.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
  description: string;
};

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

// A verb imports what it needs only when it runs, which keeps the quick ones quick.
addTraceCommand(program);
addCheckCommand(program);
addDiffCommand(program);
addAuditCommand(program);
addReportCommand(program);
addImportCommand(program);
addCaptureCommand(program);
addServeCommand(program);
addDoctorCommand(program);

// `wedgetail ... | head` closes the pipe early; the exit status should still be the verdict.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') process.exitCode = report(error);
});
// Node's own status for a crash is 1, which would read as "faults found".
process.on('uncaughtException', (error) => process.exit(report(error)));

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.clean : EXIT.badInput;
  if (error instanceof InputError || error instanceof UnavailableError) {
    console.error(`wedgetail: ${error.message}`);
    return error instanceof InputError ? EXIT.badInput : EXIT.couldNotTell;
  }
  console.error('wedgetail: this is a bug in WedgeTail; please report it.\n', error);
  return EXIT.couldNotTell;
}
