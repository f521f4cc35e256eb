import { expect, test } from '@jest/globals';
import { type YamlNode, parseYaml } from '../../src/formats/yaml-text.js';

/** The node as `JSON.parse` would give it. */
function plainValue(node: YamlNode): unknown {
  if (node.kind === 'scalar') return node.value;
  if (node.kind === 'list') return node.items.map(plainValue);
  return Object.fromEntries([...node.entries].map(([key, value]) => [key, plainValue(value)]));
}

test('aliases and merge keys are resolved', () => {
  const root = parseYaml('a: &x {b: 1, c: [true]}\nd: {<<: *x, b: 2}', 'f');
  expect(plainValue(root)).toEqual({ a: { b: 1, c: [true] }, d: { b: 2, c: [true] } });
});

test('what a paste brings along changes neither values nor lines', () => {
  const root = parseYaml('```yaml\n// a note\na:\u00a01\n```\n', 'f');
  expect(plainValue(root)).toEqual({ a: 1 });
  expect(root.kind === 'map' && root.entries.get('a')?.place.line).toBe(3);
});

const laughs = Array.from({ length: 30 }, (_, n) => `k${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);

test.each([
  ['aliases expand past the limit', ['k0: &a0 x', ...laughs].join('\n')],
  ['no anchor "a" ends before', '&a [*a]'],
  ['nested deeper than the limit', '['.repeat(100_000)],
  ['nested deeper than the limit', '- '.repeat(100_000)],
  ['nested deeper than the limit', '{a: '.repeat(100_000)],
  ['nested deeper than the limit', `${'['.repeat(70)}${']'.repeat(70)}`],
  ['several documents', 'a: 1\n---\nb: 2'],
  ['limit of 16 MiB', ' '.repeat(2 ** 24 + 1)],
])('%s', (reason, text) => {
  expect(() => parseYaml(text, 'f')).toThrow(reason);
});
