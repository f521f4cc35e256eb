import { createSecureContext } from 'node:tls';
import rateLimit from '@fastify/rate-limit';
import fastify, { type FastifyReply } from 'fastify';
import { type ZodTypeProvider, validatorCompiler } from 'fastify-type-provider-zod';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';
import type { ProxyAddress } from '../../proxy/options.js';
import { formatAddress } from '../../proxy/sockets.js';
import { HttpError } from '../http-error.js';
import { badInput, parseJson } from '../input.js';
import type { View } from '../view.js';
import { checkAccess } from './access.js';
import type { Api } from './api.js';
import { addNetworkRoutes, addTraceRoutes } from './network-routes.js';
import { describeRoutes } from './openapi.js';
import { addActionRoutes, addFindingRoutes, addPolicyRoutes } from './response-routes.js';
import { addRunRoutes } from './run-routes.js';
import { addServiceRoutes } from './service-routes.js';
import { addTestbedRoutes } from './testbed-routes.js';

const ROUTES = [
  addServiceRoutes,
  addNetworkRoutes,
  addTraceRoutes,
  addRunRoutes,
  addFindingRoutes,
  addActionRoutes,
  addPolicyRoutes,
  addTestbedRoutes,
];

const BODY_BYTES = 64 * 2 ** 10;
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

export async function startHttp(
  view: View,
): Promise<{ address: ProxyAddress; close(): Promise<void> }> {
  const { http, httpTls } = view.options;
  const app: Api = fastify({
    ...(httpTls && tlsSettings(httpTls)),
    bodyLimit: BODY_BYTES,
    requestTimeout: 60_000,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1024 },
  }).withTypeProvider<ZodTypeProvider>();
  app.server.maxConnections = MAX_CONNECTIONS;
  await guard(app, view);
  readBySchemas(app);
  await describeRoutes(app);
  app.addHook('preHandler', async ({ routeOptions }) => {
    // An answer holds every change that the controller had seen confirmed when it was asked for.
    if (!OPEN_PATHS.includes(routeOptions.url ?? '')) await view.watch?.proxy.refresh();
  });
  app.setErrorHandler((error, _, reply) => refuse(error, reply, view));
  app.setNotFoundHandler(() => {
    throw new HttpError(404, 'There is no such route. /api/v1/openapi.json lists them.');
  });
  for (const addRoutes of ROUTES) addRoutes(app, view);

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

/** Untyped, since the routes are the same with and without it. */
function tlsSettings(tls: NonNullable<View['options']['httpTls']>): object {
  try {
    createSecureContext(tls);
  } catch (error) {
    throw new InputError(
      `The TLS key and certificate for the API cannot be used: ${messageOf(error)}. Give them in PEM.`,
    );
  }
  return { https: { ...tls, requestCert: tls.ca !== undefined } };
}

/** A body is JSON whatever its type says, since curl's default says otherwise, and may be empty. */
function readBySchemas(app: Api): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_, body, done) => done(null, body));
  app.addHook('preValidation', (request, _, done) => {
    const { schema, config } = request.routeOptions;
    if (schema?.body && !config.takesNetwork)
      request.body = parseJson((request.body as string | undefined) || '{}');
    done();
  });
  app.setValidatorCompiler(validatorCompiler);
  app.setSchemaErrorFormatter(([first]) =>
    badInput(first?.instancePath.split('/').filter(Boolean) ?? [], first?.message ?? ''),
  );
  // Answers are not checked again: what an earlier release stored is given as it is.
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
}

/** Both checks come before a body is read, and the rate's comes first, so that it slows guessing. */
async function guard(app: Api, { options, metrics }: View): Promise<void> {
  const kindOf = (method: string): keyof typeof PER_SECOND =>
    method === 'GET' || method === 'HEAD' ? 'reading' : 'changing';
  const policy = { address: options.http, token: options.token, isTls: !!options.httpTls };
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
      checkAccess(policy, request.method, request.headers);
    done();
  });
  app.addHook('onResponse', (request, { statusCode }, done) => {
    const route = request.routeOptions.url?.replace(/:\w+/, ':key') ?? 'unknown';
    metrics.requests.inc({ route, status: statusCode });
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
