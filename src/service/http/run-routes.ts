import pLimit from 'p-limit';
import { z } from 'zod';
import { noSuchSwitch } from '../../formats/port-address.js';
import { InputError } from '../../network/errors.js';
import { formatAudit } from '../../report/audit-formats.js';
import { type AuditDocument, auditSchema } from '../../report/documents/audit.js';
import { auditRequestSchema, runSchema } from '../../report/documents/service.js';
import { HttpError } from '../http-error.js';
import { inJob } from '../jobs/job.js';
import type { RunQueue } from '../runs.js';
import { type View, networkOf, watchOf } from '../view.js';
import { type Api, TAKES_NETWORK, byId, found, sendText, textOf } from './api.js';

const CHECK_MS = 60_000;
const MEDIA_TYPES = {
  text: 'text/plain',
  junit: 'application/xml',
  html: 'text/html',
  markdown: 'text/markdown',
};

export function addRunRoutes(api: Api, view: View): void {
  const { audits, scans, options } = view;
  // One at a time, since each is a process.
  const checks = pLimit(1);

  api.post(
    '/api/v1/audits',
    {
      ...TAKES_NETWORK,
      schema: {
        summary: 'Queue an audit of a network, in a shadow of its own.',
        body: auditRequestSchema,
        response: { 202: runSchema },
      },
    },
    async ({ body, headers }, reply) => {
      const text = typeof body === 'string' ? body : '';
      const isJson = headers['content-type']?.includes('json') ?? false;
      const posted = { text, isJson, runtime: options.runtime, image: options.image };
      audits.checkRoom(checks.activeCount + checks.pendingCount);
      const name = await checks(() =>
        inJob((job) => job.call('check', posted), AbortSignal.timeout(CHECK_MS)),
      );
      const { run } = audits.submit({ trigger: 'request', name }, (signal) =>
        inJob((job) => job.call('audit', posted), signal),
      );
      return reply.code(202).header('location', `/api/v1/audits/${run.id}`).send(run);
    },
  );

  api.post(
    '/api/v1/scans',
    {
      schema: {
        summary: 'Queue a scan of the switches behind the proxy, or of some of them.',
        body: z.strictObject({ switches: z.array(z.string()).min(1).optional() }),
        response: { 202: runSchema },
      },
    },
    async ({ body }, reply) => {
      const { scanner } = watchOf(view);
      const { switches } = await networkOf(view);
      const unknown = body.switches?.find((name) => !switches.has(name));
      if (unknown !== undefined) throw new InputError(noSuchSwitch(unknown, [...switches.keys()]));
      const { run } = scanner.submit('request', body.switches);
      return reply.code(202).header('location', `/api/v1/scans/${run.id}`).send(run);
    },
  );

  addQueueRoutes(api, audits, 'audit');
  addQueueRoutes(api, scans, 'scan');
}

function addQueueRoutes(api: Api, queue: RunQueue, kind: 'audit' | 'scan'): void {
  const many = `${kind}s`;
  const one = { params: byId, response: { 200: runSchema } };

  api.get(
    `/api/v1/${many}`,
    {
      schema: {
        summary: `The recent ${many}, the newest first.`,
        response: { 200: z.object({ [many]: z.array(runSchema) }) },
      },
    },
    () => ({ [many]: queue.runs.list().map((run) => queue.documentOf(run)) }),
  );

  api.get(
    `/api/v1/${many}/:id`,
    { schema: { summary: `One ${kind}.`, ...one } },
    async ({ params }) => queue.documentOf(found(await queue.runs.find(params.id), kind)),
  );

  api.get(
    `/api/v1/${many}/:id/report`,
    {
      schema: {
        summary: `The report of a finished ${kind}, as the audit command prints it.`,
        params: byId,
        querystring: z.strictObject({
          format: z.enum(['json', 'text', 'junit', 'html', 'markdown']).default('json'),
        }),
        response: {
          200: {
            content: {
              'application/json': { schema: auditSchema },
              ...textOf(...Object.values(MEDIA_TYPES)),
            },
          },
        },
      },
    },
    async ({ params, query: { format } }, reply) => {
      const json = await queue.report(found(await queue.runs.find(params.id), kind));
      if (format === 'json') return sendText(reply, 'application/json', json);
      const text = await formatAudit(JSON.parse(json) as AuditDocument, format);
      // A report is a file to keep. Its script does not run at the service's origin.
      if (format === 'html') void reply.header('content-disposition', 'attachment');
      return sendText(reply, `${MEDIA_TYPES[format]}; charset=utf-8`, text);
    },
  );

  api.post(
    `/api/v1/${many}/:id/cancel`,
    { schema: { summary: `Stop a queued or running ${kind}.`, ...one } },
    async ({ params }) => {
      const run = found(await queue.runs.find(params.id), kind);
      if (run.endedAt !== undefined) throw new HttpError(409, 'It has ended already.');
      queue.cancel(run);
      return run;
    },
  );
}
