import type {
  FastifyBaseLogger,
  FastifyInstance,
  FastifyReply,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { HttpError } from '../http-error.js';

/** A route's zod schemas check its input, type its handler, and describe it in OpenAPI. */
export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The body is large, and is handed on as text, to be checked in a job. */
    takesNetwork?: boolean;
  }
}

export const byId = z.object({ id: z.string() });
export const byName = z.object({ name: z.string() });

/** The options of a route whose body holds a network. */
export const TAKES_NETWORK = {
  bodyLimit: 16 * 2 ** 20,
  config: { takesNetwork: true },
  validatorCompiler: () => () => true,
} as const;

/** Describes a response that is text of one of these types. */
export function textOf(...mediaTypes: string[]): Record<string, { schema: z.ZodString }> {
  return Object.fromEntries(mediaTypes.map((type) => [type, { schema: z.string() }]));
}

/** Sends text that is ready, whatever the route's schema says of its content. */
export async function sendText(reply: FastifyReply, type: string, text: string): Promise<void> {
  await reply.type(type).send(text);
}

export function found<T>(item: T | undefined, what: string): T {
  if (item !== undefined) return item;
  throw new HttpError(404, `There is no such ${what}.`);
}
