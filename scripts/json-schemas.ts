import { z } from 'zod';
import { networkFileSchema } from '../src/formats/network-file/schema.js';
import { auditSchema } from '../src/report/documents/audit.js';
import { checkSchema } from '../src/report/documents/check.js';
import { diffSchema } from '../src/report/documents/diff.js';
import { doctorSchema } from '../src/report/documents/doctor.js';
import { dryRunSchema } from '../src/report/documents/dry-run.js';
import { traceSchema } from '../src/report/documents/trace.js';

const DOCUMENTS = {
  network: networkFileSchema,
  audit: auditSchema,
  check: checkSchema,
  diff: diffSchema,
  doctor: doctorSchema,
  'dry-run': dryRunSchema,
  trace: traceSchema,
};

/** The files of `schemas/`. They describe input, so that a result may gain keys and still pass. */
export function jsonSchemas(): { url: URL; text: string }[] {
  return Object.entries(DOCUMENTS).map(([name, schema]) => ({
    url: new URL(`../schemas/${name}.schema.json`, import.meta.url),
    text: `${JSON.stringify({ title: `WedgeTail ${name}`, ...z.toJSONSchema(schema, { io: 'input' }) }, undefined, 2)}\n`,
  }));
}
