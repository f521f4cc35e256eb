import { z } from 'zod';
import { noSuchSwitch } from '../../formats/port-address.js';
import { InputError, present } from '../../network/errors.js';
import { formatAudit } from '../../report/audit-formats.js';
import { type AuditDocument, auditSchema } from '../../report/documents/audit.js';
import { auditRequestSchema, runSchema } from '../../report/documents/service.js';
import { Job } from '../jobs/job.js';
import type { PostedAudit } from '../jobs/messages.js';
import { HttpError } from '../http-error.js';
import { networkOf, watchOf } from '../view.js';
import { type Route, found, route } from './route.js';

const CHECK_MS = 60_000;
const MEDIA_TYPES = {
  text: 'text/plain',
  junit: 'application/xml',
  html: 'text/html',
  markdown: 'text/markdown',
};

export function runRoutes(): Route[] {
  let checks: Promise<unknown> = Promise.resolve();
  let unchecked = 0;
  return [
    route({
      method: 'POST',
      path: '/api/v1/audits',
      summary: 'Queue an audit of a network, in a shadow of its own.',
      input: auditRequestSchema,
      takesNetwork: true,
      status: 202,
      output: runSchema,
      handle: async ({ view: { audits, options }, request, reply }) => {
        const text = typeof request.body === 'string' ? request.body : '';
        const isJson = request.headers['content-type']?.includes('json') ?? false;
        const posted = { text, isJson, runtime: options.runtime, image: options.image };
        audits.checkRoom(unchecked);
        unchecked++;
        // One at a time, since each is a process.
        const check = checks.then(() => perform('check', posted, AbortSignal.timeout(CHECK_MS)));
        checks = check.catch(() => undefined);
        await check.finally(() => unchecked--);
        const { run } = audits.submit({ trigger: 'request' }, async (signal) =>
          present(await perform('audit', posted, signal)),
        );
        void reply.header('location', `/api/v1/audits/${run.id}`);
        return run;
      },
    }),
    route({
      method: 'POST',
      path: '/api/v1/scans',
      summary: 'Queue a scan of the switches behind the proxy, or of some of them.',
      input: z.strictObject({ switches: z.array(z.string()).min(1).optional() }),
      status: 202,
      output: runSchema,
      handle: async ({ view, input, reply }) => {
        const { scanner } = watchOf(view);
        const { switches } = await networkOf(view);
        const unknown = input.switches?.find((name) => !switches.has(name));
        if (unknown !== undefined)
          throw new InputError(noSuchSwitch(unknown, [...switches.keys()]));
        const { run } = scanner.submit('request', input.switches);
        void reply.header('location', `/api/v1/scans/${run.id}`);
        return run;
      },
    }),
    ...routesOf('audits', 'audit'),
    ...routesOf('scans', 'scan'),
  ];
}

function routesOf(many: 'audits' | 'scans', one: string): Route[] {
  return [
    route({
      method: 'GET',
      path: `/api/v1/${many}`,
      summary: `The recent ${many}, the newest first.`,
      output: z.object({ [many]: z.array(runSchema) }),
      handle: ({ view }) => ({ [many]: view[many].runs.list() }),
    }),
    route({
      method: 'GET',
      path: `/api/v1/${many}/{id}`,
      summary: `One ${one}.`,
      output: runSchema,
      handle: async ({ view, key }) => found(await view[many].runs.find(key), one),
    }),
    route({
      method: 'GET',
      path: `/api/v1/${many}/{id}/report`,
      summary: `The report of a finished ${one}, as the audit command prints it.`,
      input: z.strictObject({
        format: z.enum(['json', 'text', 'junit', 'html', 'markdown']).default('json'),
      }),
      output: auditSchema,
      mediaTypes: Object.values(MEDIA_TYPES),
      handle: async ({ view, key, input, reply }) => {
        const { state, error } = found(await view[many].runs.find(key), one);
        if (state !== 'done')
          throw new HttpError(
            409,
            `It has no report: its state is ${state}. ${error ?? ''}`.trim(),
          );
        const json = found(await view[many].report(key), 'report');
        if (input.format === 'json') return reply.type('application/json').send(json);
        const text = await formatAudit(JSON.parse(json) as AuditDocument, input.format);
        // A report is a file to keep. Its script does not run at the service's origin.
        if (input.format === 'html') void reply.header('content-disposition', 'attachment');
        return reply.type(`${MEDIA_TYPES[input.format]}; charset=utf-8`).send(text);
      },
    }),
    route({
      method: 'POST',
      path: `/api/v1/${many}/{id}/cancel`,
      summary: `Stop a queued or running ${one}.`,
      output: runSchema,
      handle: async ({ view, key }) => {
        const run = found(await view[many].runs.find(key), one);
        if (run.endedAt !== undefined) throw new HttpError(409, 'It has ended already.');
        view[many].cancel(run);
        return run;
      },
    }),
  ];
}

async function perform(
  type: 'check' | 'audit',
  posted: PostedAudit,
  signal: AbortSignal,
): Promise<AuditDocument | undefined> {
  const job = new Job(signal);
  await job.send({ type, posted });
  return job.result;
}
