import { z } from 'zod';
import { statusSchema } from '../../report/documents/service.js';
import { HttpError } from '../http-error.js';
import { statusDocument } from '../status.js';
import { openApiDocument } from './openapi.js';
import { type Route, route } from './route.js';

/** Adds the routes that speak of the service itself, among them the description of them all. */
export function withServiceRoutes(others: readonly Route[]): Route[] {
  let description: Record<string, unknown> | undefined;
  const all: Route[] = [
    route({
      method: 'GET',
      path: '/healthz',
      summary:
        'Whether the service runs. It is "degraded", and still 200, while the database fails.',
      output: z.object({ status: z.enum(['ok', 'degraded']) }),
      handle: ({ view }) => {
        const { error } = statusDocument(view).database;
        return { status: error === undefined ? 'ok' : 'degraded' } as const;
      },
    }),
    route({
      method: 'GET',
      path: '/metrics',
      summary: 'Metrics for Prometheus.',
      output: z.string(),
      mediaTypes: ['text/plain'],
      handle: ({ view: { metrics }, reply }) => {
        void reply.type(metrics.registry.contentType);
        return metrics.registry.metrics();
      },
    }),
    route({
      method: 'GET',
      path: '/api/v1/status',
      summary: 'The state of the database, the proxy and the replica.',
      output: statusSchema,
      handle: ({ view }) => statusDocument(view),
    }),
    route({
      method: 'GET',
      path: '/api/v1/events',
      summary: 'Server-sent events: finding, action, scan, audit, switch, changes and policies.',
      output: z.string(),
      mediaTypes: ['text/event-stream'],
      handle: ({ view: { events }, request, reply }) => {
        if (events.isFull) throw new HttpError(429, 'Too many clients follow the events already.');
        events.follow(reply.hijack().raw, Number(request.headers['last-event-id'] ?? Infinity));
        return reply;
      },
    }),
    route({
      method: 'GET',
      path: '/api/v1/openapi.json',
      summary: 'This document.',
      output: z.looseObject({}),
      handle: () => (description ??= openApiDocument(all)),
    }),
    ...others,
  ];
  return all;
}
