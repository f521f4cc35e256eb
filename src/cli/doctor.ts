import type { Command } from 'commander';
import { formatDoctor } from '../report/doctor-text.js';
import type { DiagnoseOptions } from './diagnose.js';
import { EXIT } from './exit-status.js';
import { dbOption, formatOption, imageOption, runtimeOption } from './options.js';
import { printResult } from './output.js';
import { withTerminal } from './terminal.js';

const HELP = `
It starts a shadow of one switch in each runtime, and opens the database as an audit would.
It builds and pulls no image. The exit status is 0 if such an audit could run, else 3.

Examples:
  wedgetail doctor
  wedgetail doctor --runtime docker --db mysql://wedgetail@localhost/networks --format json`;

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('say what this machine can run, and how to mend what it cannot')
    .addOption(runtimeOption())
    .addOption(imageOption())
    .addOption(dbOption())
    .addOption(formatOption('text', 'json'))
    .addHelpText('after', HELP)
    .action(doctor);
}

async function doctor(options: DiagnoseOptions & { format: 'text' | 'json' }): Promise<void> {
  const { diagnose } = await import('./diagnose.js');
  const document = await withTerminal(({ signal }) => diagnose({ ...options, signal }));
  if (!document.ready) process.exitCode = EXIT.couldNotTell;
  printResult(document, options.format, formatDoctor);
}
