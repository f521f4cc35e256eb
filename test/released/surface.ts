import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { parse } from 'yaml';
import type { z } from 'zod';
import { MAIN, wedgetail } from '../support/cli.js';
import { serve } from '../support/serve.js';

type Schema = z.core.JSONSchema.BaseSchema;
type Content = Record<string, { schema?: Schema }>;

interface Operation {
  readonly parameters?: { name: string; in: string; required?: boolean }[];
  readonly requestBody?: { content: Content };
  readonly responses: Record<string, { content?: Content }>;
}

const PACKAGE = join(dirname(MAIN), '../..');
const read = (file: string) => readFileSync(join(PACKAGE, file), 'utf8');

/** What the built package offers to other programs, as one promise to a line. */
export async function readSurface() {
  const parts = await Promise.all([exported(), commands([]), routes()]);
  return [...new Set([...parts.flat(), ...documents(), ...actionKeys()])];
}

/** The promises that `surface` no longer makes, either as they were or in a wider form. */
export function brokenPromises(released: readonly string[], surface: readonly string[]) {
  const kept = new Set(surface);
  const formsOf = (line: string) => [
    line,
    line.replace(/ may be ".*"$/, ' may be any string'),
    line.replace(/ needs \d arguments$/, ' needs 0 arguments'),
  ];
  return released.filter((line) => !formsOf(line).some((form) => kept.has(form)));
}

async function exported() {
  const { bin, exports } = JSON.parse(read('package.json')) as Record<string, object>;
  const list = `for (const entry of ['wedgetail', 'wedgetail/testing'])
    for (const name of Object.keys(await import(entry))) console.log('export', entry, name);`;
  const { stdout } = await execa(process.execPath, ['--input-type=module', '--eval', list], {
    cwd: PACKAGE,
    lines: true,
  });
  return [
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...Object.keys(exports).map((path) => `entry ${path}`),
    ...stdout,
  ];
}

async function commands(words: string[]): Promise<string[]> {
  const { stdout } = await wedgetail([...words, '--help']);
  const entries = (title: string) =>
    new RegExp(`^${title}:\n((?: {2}.*\n?)*)`, 'm')
      .exec(stdout)?.[1]
      .split(/\n(?= {2}\S)/)
      .map((entry) => entry.replace(/\s*\n\s*/g, ' ').trim()) ?? [];
  const name = ['wedgetail', ...words].join(' ');
  const flags = entries('Options').flatMap((entry) => {
    const [term] = entry.split('  ');
    const choices = /choices: ((?:"[^"]+"(?:, )?)+)/.exec(entry)?.[1].match(/"[^"]+"/g) ?? [];
    const variable = /env: (\w+)/.exec(entry)?.[1];
    return (term.match(/(?<=^|, )-[\w-]+/g) ?? []).flatMap((flag) => [
      `${name} ${flag}${/[<[]/.test(term) ? ' VALUE' : ''}`,
      ...choices.map((choice) => `${name} ${flag} may be ${choice}`),
      ...(variable ? [`${name} ${flag} reads ${variable}`] : []),
    ]);
  });
  const needed = stdout.split('\n')[0].match(/<[^>]+>/g)?.length ?? 0;
  const verbs = entries('Commands')
    .map((entry) => entry.split(' ')[0])
    .filter((verb) => verb !== 'help');
  const below = await Promise.all(verbs.map((verb) => commands([...words, verb])));
  return [`${name} needs ${needed} arguments`, ...flags, ...below.flat()];
}

async function routes() {
  const args = ['--no-replica', '--listen=unix:switches', '--controller=unix:controller'];
  await using service = await serve({ args });
  const api = await service.get<Schema>('openapi.json');
  const metrics = await (await fetch(`${service.url}/metrics`)).text();
  const paths = api.paths as Record<string, Record<string, Operation>>;
  const keysIn = (content: Content = {}, path: string, role: Role) =>
    Object.entries(content).flatMap(([type, { schema = {} }]) =>
      type === 'application/json' ? keysOf(schema, path, role, [schema, api]) : `${path} ${type}`,
    );
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody, responses }]) => {
      const route = `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, '*')}`;
      return [
        route,
        ...parameters
          .filter((each) => each.in === 'query')
          .flatMap(({ name, required }) => [
            `${route} ?${name}`,
            ...(required ? [] : [`${route} ?${name} is optional`]),
          ]),
        ...keysIn(requestBody?.content, `${route} takes `, 'input'),
        ...Object.entries(responses).flatMap(([status, { content }]) =>
          keysIn(content, status === 'default' ? 'a refusal ' : `${route} ${status} `, 'result'),
        ),
      ];
    }),
  );
  return [...operations, ...(metrics.match(/(?<=^# )TYPE wedgetail_\w+ \w+/gm) ?? [])];
}

function documents() {
  return readdirSync(join(PACKAGE, 'schemas')).flatMap((file) => {
    const schema = JSON.parse(read(`schemas/${file}`)) as Schema;
    return keysOf(schema, `${file} `, file.startsWith('network') ? 'input' : 'result', [schema]);
  });
}

function actionKeys() {
  const action = parse(read('action.yml')) as Record<string, object | undefined>;
  return ['inputs', 'outputs'].flatMap((part) =>
    Object.keys(action[part] ?? {}).map((key) => `action.yml ${part}.${key}`),
  );
}

/** A key of a result must stay as sure as it was, and a key of an input as optional. */
type Role = 'input' | 'result';

/** @param roots where a `$ref` may lead. */
function keysOf(schema: Schema | boolean, path: string, role: Role, roots: Schema[]): string[] {
  if (typeof schema === 'boolean') return [];
  const below = (inner: unknown, step = '') =>
    inner ? keysOf(inner as Schema, path + step, role, roots) : [];
  if (schema.$ref) {
    const steps = schema.$ref.split('/').slice(1);
    const follow = (root: Schema) => steps.reduce((at, step) => (at[step] ?? {}) as Schema, root);
    return roots.flatMap((root) => below(follow(root)));
  }
  const only = schema.const ?? (schema.minimum === schema.maximum ? schema.minimum : undefined);
  const values = schema.enum ?? (only === undefined ? undefined : [only]);
  const kinds =
    values?.map((value) => JSON.stringify(value)) ??
    [schema.type ?? []]
      .flat()
      .filter((type) => type !== 'object' && type !== 'array')
      .map((type) => `any ${type}`);
  return [
    ...kinds.map((kind) => `${path} may be ${kind}`),
    ...[schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((each) => below(each)),
    ...[schema.items, schema.prefixItems].flat().flatMap((each) => below(each, '[]')),
    ...below(schema.additionalProperties, '.*'),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => {
      const isRequired = schema.required?.includes(key) ?? false;
      const promise = role === 'result' ? isRequired && 'always there' : !isRequired && 'optional';
      return [...(promise ? [`${path}.${key} is ${promise}`] : []), ...below(inner, `.${key}`)];
    }),
  ];
}
