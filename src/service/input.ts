import type { z } from 'zod';
import { InputError, messageOf } from '../network/errors.js';

/** Checks what a request brought, and names the first thing that is wrong with it. */
export function parseInput<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const { path = [], message = '' } = result.error.issues[0] ?? {};
  throw badInput(path, message);
}

export function badInput(path: readonly PropertyKey[], message: string): InputError {
  return new InputError(`${path.length > 0 ? `${path.join('.')}: ` : ''}${message}.`);
}

export function parseJson(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch (error) {
    throw new InputError(`The body is not JSON: ${messageOf(error)}.`);
  }
}
