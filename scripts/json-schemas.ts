import { z } from 'zod';
import { networkFile } from '../src/formats/network-file/definition.js';
import { auditSchema } from '../src/report/documents/audit.js';
import { checkSchema } from '../src/report/documents/check.js';
import { diffSchema } from '../src/report/documents/diff.js';
import { doctorSchema } from '../src/report/documents/doctor.js';
import { dryRunSchema } from '../src/report/documents/dry-run.js';
import * as testbed from '../src/report/documents/testbed.js';
import { traceSchema } from '../src/report/documents/trace.js';

const DRAFT = 'https://json-schema.org/draft/2020-12/schema';

const DOCUMENTS = {
  audit: auditSchema,
  check: checkSchema,
  diff: diffSchema,
  doctor: doctorSchema,
  'dry-run': dryRunSchema,
  testbed: testbed.testbedSchema,
  'testbed-exec': testbed.execSchema,
  'testbed-link': testbed.linkSchema,
  'testbed-ls': testbed.testbedsSchema,
  'testbed-ping': testbed.pingSchema,
  'testbed-send': testbed.sentSchema,
  'testbed-capture': testbed.capturedSchema,
  'testbed-dump': testbed.dumpSchema,
  'testbed-implant': testbed.implantsSchema,
  trace: traceSchema,
};

/** The files of `schemas/`. They describe input, so that a result may gain keys and still pass. */
export function jsonSchemas(): { url: URL; text: string }[] {
  const network = { title: 'WedgeTail network file', $schema: DRAFT, ...networkFile.schema };
  const documents = Object.entries(DOCUMENTS).map(
    ([name, schema]) =>
      [name, { title: `WedgeTail ${name}`, ...z.toJSONSchema(schema, { io: 'input' }) }] as const,
  );
  return [['network', network] as const, ...documents].map(([name, schema]) => ({
    url: new URL(`../schemas/${name}.schema.json`, import.meta.url),
    text: `${JSON.stringify(schema, undefined, 2)}\n`,
  }));
}
