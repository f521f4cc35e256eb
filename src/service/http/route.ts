import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { parseInput, parseJson } from '../input.js';
import { HttpError } from '../http-error.js';
import type { View } from '../view.js';

/** One table of these drives both the server and its OpenAPI document. */
export interface Route<
  Input extends z.ZodObject = z.ZodObject,
  Output extends z.ZodType = z.ZodType,
> {
  readonly method: 'GET' | 'POST';
  /** With at most one parameter, in braces. */
  readonly path: string;
  readonly summary: string;
  /** The query of a GET, or the JSON body of a POST. */
  readonly input?: Input;
  /** The body is large, and is handed on as text. */
  readonly takesNetwork?: boolean;
  readonly status?: number;
  readonly output: Output;
  /** What it may answer in place of JSON. */
  readonly mediaTypes?: readonly string[];
  handle(call: Call<z.output<Input>>): Answer<z.output<Output>> | Promise<Answer<z.output<Output>>>;
}

/** A reply stands for an answer that the route has sent by itself. */
type Answer<T> = T | FastifyReply;

interface Call<Input> {
  readonly view: View;
  /** The path's parameter. */
  readonly key: string;
  readonly input: Input;
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
}

export function route<Input extends z.ZodObject, Output extends z.ZodType>(
  definition: Route<Input, Output>,
): Route {
  return definition;
}

export function inputOf(
  { input, method, takesNetwork }: Route,
  { query, body }: FastifyRequest,
): Record<string, unknown> {
  if (!input || takesNetwork) return {};
  return parseInput(
    input,
    method === 'GET' ? query : parseJson(typeof body === 'string' && body !== '' ? body : '{}'),
  );
}

export function found<T>(item: T | undefined, what: string): T {
  if (item !== undefined) return item;
  throw new HttpError(404, `There is no such ${what}.`);
}
