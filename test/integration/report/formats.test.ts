import { pathToFileURL } from 'node:url';
import { expect, test } from '@jest/globals';
import { formatAudit } from '../../../src/report/audit-formats.js';
import { type AuditDocument, auditSchema } from '../../../src/report/documents/audit.js';
import { scratchFiles } from '../../support/audits.js';
import { browserPages, printedText } from '../../support/browser.js';
import { sampleOf } from '../../support/schema-sample.js';

const write = scratchFiles();
const open = browserPages();

const valuesIn = (text: string) => new Set(text.match(/‹.*?›|\d+(?:[.,]\d+)*/g));

test.each<[number, Partial<AuditDocument>]>([
  [0, { baseline: undefined, merged: undefined }],
  [1, { shard: undefined }],
  [2, {}],
])('every format carries each value that the text does (%i)', async (choice, without) => {
  const audit = { ...sampleOf(auditSchema, choice), ...without };
  const wanted = [...valuesIn(await formatAudit(audit, 'text'))];
  expect(wanted).toEqual(
    expect.arrayContaining([
      '‹live.limits.1.message›',
      '‹notes.0.message›',
      '‹findings.1.summary›',
    ]),
  );
  const file = write('sample.html', await formatAudit(audit, 'html'));
  const shown = {
    markdown: await formatAudit(audit, 'markdown'),
    junit: await formatAudit(audit, 'junit'),
    html: await printedText(await open(pathToFileURL(file).href)),
  };
  for (const [format, text] of Object.entries(shown)) {
    const carried = valuesIn(text);
    const lacking = wanted.filter((value) => !carried.has(value));
    expect({ format, lacking }).toEqual({ format, lacking: [] });
  }
});
