import rateLimit from '@fastify/rate-limit';
import fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';
import type { Address } from '../../proxy/options.js';
import { formatAddress } from '../../proxy/sockets.js';
import { htmlPage } from '../../report/html/page.js';
import { HttpError } from '../http-error.js';
import type { View } from '../view.js';
import { checkAccess } from './access.js';
import { NETWORK_ROUTES } from './network-routes.js';
import { RESPONSE_ROUTES } from './response-routes.js';
import { inputOf } from './route.js';
import { runRoutes } from './run-routes.js';
import { withServiceRoutes } from './service-routes.js';

const BODY_BYTES = { usual: 64 * 2 ** 10, network: 16 * 2 ** 20 };
/** For each client address. */
const PER_SECOND = { reading: 500, changing: 20 };
/** These hold no data. The dashboard asks for the token itself. */
const OPEN_PATHS = ['/', '/healthz'];
const MAX_CONNECTIONS = 1024;
const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
};

export async function startHttp(view: View): Promise<{ address: Address; close(): Promise<void> }> {
  const app = fastify({
    bodyLimit: BODY_BYTES.usual,
    requestTimeout: 60_000,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1024 },
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  await guard(app, view);
  // A large body is parsed in a job, away from the relaying.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_, body, done) => done(null, body));
  app.setErrorHandler((error, _, reply) => refuse(error, reply, view));
  app.setNotFoundHandler(() => {
    throw new HttpError(404, 'There is no such route. /api/v1/openapi.json lists them.');
  });

  app.get('/', async (_, reply) => {
    const text =
      'The dashboard needs JavaScript. /api/v1/openapi.json describes the API behind it.';
    const { html, policy } = await htmlPage('dashboard', { title: 'WedgeTail', text });
    void reply.header('content-security-policy', `${policy}; frame-ancestors 'none'`);
    return reply.type('text/html; charset=utf-8').send(html);
  });
  for (const each of withServiceRoutes([...NETWORK_ROUTES, ...runRoutes(), ...RESPONSE_ROUTES])) {
    app.route<{ Params: { key?: string } }>({
      method: each.method,
      url: each.path.replace(/\{\w+\}/, ':key'),
      bodyLimit: each.takesNetwork ? BODY_BYTES.network : BODY_BYTES.usual,
      handler: async (request, reply) => {
        const call = { view, key: request.params.key ?? '', input: inputOf(each, request) };
        return each.handle({ ...call, request, reply: reply.code(each.status ?? 200) });
      },
    });
  }

  const { http } = view.options;
  await app.listen(http).catch((error: unknown) => {
    throw new UnavailableError(
      `Cannot serve HTTP on ${formatAddress(http)}: ${messageOf(error)}.`,
      'Choose another address with --http, or stop what holds this one.',
    );
  });
  const bound = app.server.address();
  return {
    address: bound && typeof bound === 'object' ? { host: bound.address, port: bound.port } : http,
    close: () => {
      view.events.close();
      return app.close();
    },
  };
}

/** Both checks come before a body is read, and the rate's comes first, so that it slows guessing. */
async function guard(app: FastifyInstance, { options, metrics }: View): Promise<void> {
  const kindOf = (method: string): keyof typeof PER_SECOND =>
    method === 'GET' || method === 'HEAD' ? 'reading' : 'changing';
  await app.register(rateLimit, {
    global: false,
    timeWindow: 1000,
    max: ({ method }) => PER_SECOND[kindOf(method)],
    keyGenerator: ({ method, socket }) => `${kindOf(method)} ${socket.remoteAddress ?? ''}`,
  });
  app.addHook('onRequest', app.rateLimit());
  app.addHook('onRequest', (request, reply, done) => {
    void reply.headers(HEADERS);
    if (!OPEN_PATHS.includes(request.routeOptions.url ?? ''))
      checkAccess({ address: options.http, token: options.token }, request.method, request.headers);
    done();
  });
  app.addHook('onResponse', (request, { statusCode }, done) => {
    metrics.requests.inc({ route: request.routeOptions.url ?? 'unknown', status: statusCode });
    done();
  });
}

function refuse(error: unknown, reply: FastifyReply, { log }: View): FastifyReply {
  const { statusCode = 500, stack = '' } = error as { statusCode?: number; stack?: string };
  const status =
    error instanceof InputError ? 400 : error instanceof UnavailableError ? 503 : statusCode;
  if (status === 401) void reply.header('www-authenticate', 'Bearer');
  if (status === 500) log.error(`A request failed: ${stack}`);
  const message =
    status === 500 ? "This is a bug in WedgeTail. See the service's log." : messageOf(error);
  return reply.code(status).type('application/json').send({ error: message });
}
