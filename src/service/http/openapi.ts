import { z } from 'zod';
import { VERSION } from '../status.js';
import type { Route } from './route.js';

const FAILURE = {
  description: 'Why the request was refused, or failed.',
  content: { 'application/json': { schema: schemaOf(z.object({ error: z.string() })) } },
};

export function openApiDocument(routes: readonly Route[]): Record<string, unknown> {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes)
    (paths[each.path] ??= {})[each.method.toLowerCase()] = operationOf(each);
  return {
    openapi: '3.1.0',
    info: { title: 'WedgeTail', version: VERSION },
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

function operationOf(route: Route): object {
  const {
    method,
    path,
    summary,
    input,
    takesNetwork,
    status = 200,
    output,
    mediaTypes = [],
  } = route;
  const text = { schema: { type: 'string' } };
  const given = input && schemaOf(input);
  const inPath = /\{(\w+)\}/.exec(path)?.[1];
  const inQuery = Object.entries((method === 'GET' && given?.properties) || {});
  const body = {
    'application/json': { schema: given },
    ...(takesNetwork && { 'application/yaml': text }),
  };
  const content = {
    ...(output.type !== 'string' && { 'application/json': { schema: schemaOf(output) } }),
    ...Object.fromEntries(mediaTypes.map((type) => [type, text])),
  };
  return {
    operationId: `${method} ${path.replace('/api/v1', '')}`.toLowerCase().match(/\w+/g)?.join('_'),
    summary,
    parameters: [
      ...(inPath ? [{ name: inPath, in: 'path', required: true, ...text }] : []),
      ...inQuery.map(([name, schema]) => {
        return { name, in: 'query', required: given?.required?.includes(name) ?? false, schema };
      }),
    ],
    requestBody: method === 'POST' && given ? { required: takesNetwork, content: body } : undefined,
    responses: { [status]: { description: summary, content }, default: FAILURE },
    // On loopback, reading needs no token.
    security: method === 'GET' ? [{}, { token: [] }] : [{ token: [] }],
  };
}

function schemaOf(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  return { ...z.toJSONSchema(schema, { io: 'input' }), $schema: undefined };
}
