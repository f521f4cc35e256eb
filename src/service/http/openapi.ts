import swagger from '@fastify/swagger';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { VERSION } from '../../report/version.js';
import type { Api } from './api.js';

const FAILURE = z.object({ error: z.string() }).describe('Why the request was refused, or failed.');

/** Describes every route that is added after this. */
export async function describeRoutes(api: Api): Promise<void> {
  await api.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'WedgeTail', version: VERSION },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
    },
    transformObject: jsonSchemaTransformObject,
    transform: (operation) => {
      const { schema, url, route } = operation;
      const method = String(route.method);
      const words = `${method} ${url.replace('/api/v1', '')}`.toLowerCase().match(/\w+/g);
      return jsonSchemaTransform({
        ...operation,
        schema: {
          ...schema,
          operationId: words?.join('_'),
          consumes: [
            'application/json',
            ...(route.config?.takesNetwork ? ['application/yaml'] : []),
          ],
          response: { ...(schema.response as object), default: FAILURE },
          // On loopback, reading needs no token.
          security: method === 'GET' ? [{}, { token: [] }] : [{ token: [] }],
        },
      });
    },
  });
}
