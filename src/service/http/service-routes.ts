import { z } from 'zod';
import { statusSchema } from '../../report/documents/service.js';
import { htmlPage } from '../../report/html/page.js';
import { HttpError } from '../http-error.js';
import { databaseStatus, statusDocument } from '../status.js';
import type { View } from '../view.js';
import { type Api, sendText, textOf } from './api.js';

/** The routes that speak of the service itself. */
export function addServiceRoutes(api: Api, view: View): void {
  const { metrics, events } = view;

  api.get('/', { schema: { hide: true } }, async (_, reply) => {
    const text =
      'The dashboard needs JavaScript. /api/v1/openapi.json describes the API behind it.';
    const { html, policy } = await htmlPage('dashboard', { title: 'WedgeTail', text });
    void reply.header('content-security-policy', `${policy}; frame-ancestors 'none'`);
    return sendText(reply, 'text/html; charset=utf-8', html);
  });

  api.get(
    '/healthz',
    {
      schema: {
        summary:
          'Whether the service runs. It is "degraded", and still 200, while the database fails.',
        response: { 200: z.object({ status: z.enum(['ok', 'degraded']) }) },
      },
    },
    () => ({ status: databaseStatus(view).error === undefined ? 'ok' : 'degraded' }) as const,
  );

  api.get(
    '/metrics',
    {
      schema: {
        summary: 'Metrics for Prometheus.',
        response: { 200: { content: textOf('text/plain') } },
      },
    },
    async (_, reply) =>
      sendText(reply, metrics.registry.contentType, await metrics.registry.metrics()),
  );

  api.get(
    '/api/v1/status',
    {
      schema: {
        summary: 'What the service knows of the network, and the state of its own parts.',
        response: { 200: statusSchema },
      },
    },
    () => statusDocument(view),
  );

  api.get(
    '/api/v1/events',
    {
      schema: {
        summary: 'Server-sent events: finding, action, scan, audit, switch, changes and policies.',
        response: { 200: { content: textOf('text/event-stream') } },
      },
    },
    (request, reply) => {
      if (events.isFull) throw new HttpError(429, 'Too many clients follow the events already.');
      events.follow(reply.hijack().raw, Number(request.headers['last-event-id'] ?? Infinity));
    },
  );

  api.get(
    '/api/v1/openapi.json',
    { schema: { summary: 'This document.', response: { 200: z.looseObject({}) } } },
    () => ({ ...api.swagger() }),
  );
}
