import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import * as requests from '../../lab/requests.js';
import { InputError } from '../../network/errors.js';
import { auditSchema } from '../../report/documents/audit.js';
import * as documents from '../../report/documents/testbed.js';
import { HttpError } from '../http-error.js';
import { parseInput, parseJson } from '../input.js';
import type { View } from '../view.js';
import { type Api, TAKES_NETWORK, byName } from './api.js';

const ROOT = '/api/v1/testbeds';
const EXEC_MS = 60_000;
const MAX_DUMP_BYTES = 64 * 2 ** 20;

const orderSchema = z.strictObject({
  network: z
    .union([z.string(), z.record(z.string(), z.unknown())])
    .describe('A network file, as text or as an object. It may name no other file.'),
  controllers: z.array(z.string()).max(16).optional().describe('Of those that the service allows.'),
  lifetimeMs: z.int().min(1).optional().describe("The service's longest, by default."),
});

const dumpRequest = z.strictObject({
  ports: z.array(z.string()).min(1),
  durationMs: z.int().min(1).max(60_000),
  count: z.int().min(1).optional(),
});

/** Each is a POST, and so needs the token. */
const ACTIONS = [
  ['ping', 'Ping between its hosts.', requests.pingRequest, documents.pingSchema],
  ['link', 'Cut, mend or shape a link.', requests.linkRequest, documents.linkSchema],
  ['send', 'Send one packet, and follow it.', requests.sendRequest, documents.sentSchema],
  ['implant', 'Sabotage its switches.', requests.implantRequest, documents.implantsSchema],
  ['audit', 'Probe its switches against their tables.', requests.auditRequest, auditSchema],
] as const;

export function addTestbedRoutes(api: Api, { testbeds }: View): void {
  const one = { params: byName, response: { 200: documents.testbedSchema } };

  api.post(
    ROOT,
    {
      ...TAKES_NETWORK,
      schema: {
        summary:
          'Start a testbed, and answer when it is ready. A network file alone will do as the body.',
        body: orderSchema,
        response: { 201: documents.testbedSchema },
      },
    },
    async ({ body, headers }, reply) => {
      const text = typeof body === 'string' ? body : '';
      const { network, ...rest } = orderOf(text, headers['content-type']);
      const file = typeof network === 'string' ? network : JSON.stringify(network, undefined, 1);
      const testbed = await testbeds.start({ ...rest, network: file }, untilHangUp(reply));
      return reply.code(201).header('location', `${ROOT}/${testbed.name}`).send(testbed);
    },
  );

  api.get(
    ROOT,
    { schema: { summary: 'The running testbeds.', response: { 200: documents.testbedsSchema } } },
    async () => ({ version: 1 as const, testbeds: await testbeds.list() }),
  );

  api.get(`${ROOT}/:name`, { schema: { summary: 'One testbed.', ...one } }, ({ params }) =>
    testbeds.call(params.name, 'describe', null),
  );

  api.delete(`${ROOT}/:name`, { schema: { summary: 'Remove a testbed.', ...one } }, ({ params }) =>
    testbeds.remove(params.name),
  );

  api.get(
    `${ROOT}/:name/network`,
    {
      schema: {
        summary: 'Its network file, with the tables that its switches hold now.',
        params: byName,
        response: { 200: z.unknown() },
      },
    },
    ({ params }) => testbeds.call(params.name, 'network', null),
  );

  for (const [action, summary, request, result] of ACTIONS) {
    api.post(
      `${ROOT}/:name/${action}`,
      { schema: { summary, params: byName, body: request, response: { 200: result } } },
      ({ params, body }, reply) =>
        testbeds.call(params.name, action, body, { signal: untilHangUp(reply) }),
    );
  }

  api.post(
    `${ROOT}/:name/exec`,
    {
      schema: {
        summary: 'Run a command on a host, for a minute by default. It needs --testbed-exec.',
        params: byName,
        body: requests.execRequest,
        response: { 200: documents.execSchema },
      },
    },
    ({ params, body }, reply) => {
      if (!testbeds.limits.allowsExec)
        throw new HttpError(403, 'Running commands is off. Start the service with --testbed-exec.');
      const request = { timeoutMs: EXEC_MS, ...body };
      return testbeds.call(params.name, 'exec', request, { signal: untilHangUp(reply) });
    },
  );

  api.post(
    `${ROOT}/:name/dump`,
    {
      schema: {
        summary: 'Capture at ports for a time, or up to 64 MiB, and answer with pcapng.',
        params: byName,
        body: dumpRequest,
        response: { 200: { content: { 'application/x-pcapng': { schema: z.unknown() } } } },
      },
    },
    async ({ params, body }, reply) => {
      const chunks: Buffer[] = [];
      let room = MAX_DUMP_BYTES;
      let stop = (): unknown => undefined;
      const { missed } = await testbeds.call(params.name, 'dump', body, {
        signal: untilHangUp(reply),
        onStart: (tell) => (stop = () => tell({ signal: 'SIGTERM' })),
        onOutput(_, bytes) {
          if (room <= 0) return;
          chunks.push(bytes);
          if ((room -= bytes.length) <= 0) stop();
        },
      });
      void reply.header('wedgetail-missed-frames', missed);
      return reply.type('application/x-pcapng').send(Buffer.concat(chunks));
    },
  );
}

function orderOf(text: string, type = ''): z.infer<typeof orderSchema> {
  if (!type.includes('json')) return { network: text };
  const value = parseJson(text);
  const isBare = typeof value === 'object' && value !== null && 'switches' in value;
  return isBare ? { network: text } : parseInput(orderSchema, value);
}

function untilHangUp({ raw }: FastifyReply): AbortSignal {
  const controller = new AbortController();
  raw.once('close', () => controller.abort(new InputError('The client has hung up.')));
  return controller.signal;
}
