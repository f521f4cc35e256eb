import { z } from 'zod';

type Schema = z.core.JSONSchema.BaseSchema;

/**
 * A document with every key of a schema, in which no two values are alike: a string names its own
 * path, as `‹gaps.0.message›`. A list has two items, and only the second has the optional flags.
 *
 * @param choice which value of each enumeration to take.
 */
export function sampleOf<T>(type: z.ZodType<T>, choice = 0): T {
  const root = z.toJSONSchema(type) as Schema;
  let number = 100;
  const sample = (schema: Schema, path: (string | number)[]): unknown => {
    const inner = (each: unknown, step: string | number) => sample(each as Schema, [...path, step]);
    const item = path.findLast((step) => typeof step === 'number') ?? 0;
    const first = (schema.anyOf ?? schema.oneOf)?.at(0);
    if (schema.$ref) return sample(root.$defs![schema.$ref.split('/')[2]], path);
    if (path.at(-1) === 'parent') return path.at(-3) === 'hops' && item === 0 ? null : item - 1;
    if (first) return sample(first, path);
    if (schema.const !== undefined)
      return schema.const === true ? item > 0 || undefined : schema.const;
    if (schema.enum) return schema.enum[(choice + item) % schema.enum.length];
    switch (schema.type) {
      case 'object':
        return Object.fromEntries(
          Object.entries(schema.properties ?? {}).map(([key, each]) => [key, inner(each, key)]),
        );
      case 'array':
        return (schema.prefixItems ?? [schema.items, schema.items]).map(inner);
      case 'string':
        return schema.format === 'date-time' ? '2031-04-05T06:07:08.000Z' : `‹${path.join('.')}›`;
      case 'boolean':
        return item > 0;
      default:
        return ++number;
    }
  };
  return sample(root, []) as T;
}
