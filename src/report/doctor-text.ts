import type { DoctorDocument } from './documents/doctor.js';
import { printable } from './wording.js';

export function formatDoctor({ ready, runtime, checks }: DoctorDocument): string {
  const width = Math.max(...checks.map(({ name }) => name.length));
  const row = (status: string, name: string, text: string): string =>
    `${status.padEnd(7)}  ${name.padEnd(width)}  ${text.replace(/\s*\n\s*/g, ' ')}`;
  const rows = checks.flatMap(({ name, status, detail, remedy }) => [
    row(status, name, detail),
    ...(remedy === undefined ? [] : [row('', '', `→ ${remedy}`)]),
  ]);
  const verdict = ready
    ? `Ready to audit, in the ${runtime} runtime.`
    : `Not ready to audit in the ${runtime} runtime. Mend what failed above.`;
  return `${[...rows, '', verdict].map(printable).join('\n')}\n`;
}
