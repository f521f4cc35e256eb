import { mkdtemp, readFile, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import {
  formatGroup,
  formatRule,
  parseGroup,
  parseRule,
} from '../../../src/formats/flow-text/index.js';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { GROUP_SAMPLES, RULE_SAMPLES } from '../../support/rule-samples.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';

let dir: string;
beforeAll(async () => void (dir = await mkdtemp(join(tmpdir(), 'wedgetail-ofctl-'))));
afterAll(() => rm(dir, { recursive: true }));

async function saved(name: string, lines: readonly string[]) {
  await writeFile(join(dir, name), `${lines.join('\n')}\n`);
  return join(dir, name);
}

/** What `ovs-ofctl diff-flows` has to say of two tables: nothing, if they are equal. */
async function differences(a: readonly string[], b: readonly string[]) {
  const args = ['-O', 'OpenFlow15', 'diff-flows', await saved('a', a), await saved('b', b)];
  const { exitCode, stdout, stderr, message } = await execa('ovs-ofctl', args, { reject: false });
  return exitCode === 0 ? '' : stdout || stderr || message;
}

test('a difference is seen', async () => {
  expect(await differences(['ip actions=1'], ['ip actions=2'])).toContain('output:2');
});

test('every spelling is printed as the same rule', async () => {
  const written = RULE_SAMPLES.map(([text]) => text);
  expect(
    await differences(
      written,
      written.map((text) => formatRule(parseRule(text))),
    ),
  ).toBe('');
});

test('rules that did not come from text are printed as the same flow mods', async () => {
  const flowMods = async (lines: string[]) => {
    const args = ['-O', 'OpenFlow15', 'parse-flows', await saved('mods', lines)];
    return (await execa('ovs-ofctl', args)).stdout.match(/ADD .*/g);
  };
  const written = RULE_SAMPLES.map(([text]) => text);
  const printed = written.map((text) => formatRule(structuredClone(parseRule(text))));
  const expected = await flowMods(written);
  expect(expected).toHaveLength(written.length);
  expect(await flowMods(printed)).toEqual(expected);
});

test.each(GROUP_SAMPLES.map(([text]) => text))('%s is printed as the same group', async (text) => {
  const groupMod = async (group: string) =>
    (await execa('ovs-ofctl', ['-O', 'OpenFlow15', 'parse-group', group])).stdout;
  expect(await groupMod(formatGroup(parseGroup(text)))).toBe(await groupMod(text));
});

describeWithData('real dumps', () => {
  test('each whole one prints back as an equal table', async () => {
    const files = (await readdir(dataPath('flows'), { recursive: true })).filter(
      (file) => file.endsWith('.flows') && !file.includes('truncated'),
    );
    expect(files.length).toBeGreaterThan(15);
    for (const file of files) {
      const { network, notes } = await loadNetwork(dataPath('flows', file));
      const numbered = notes.flatMap(({ message }) => [...message.matchAll(/([\w-]+) = (\d+)/g)]);
      const original = numbered
        .reduce(
          (text, [, name, number]) =>
            text.replace(new RegExp(`(?<=[=:])"?${name}"?(?=[ ,\n])`, 'g'), number),
          await readFile(dataPath('flows', file), 'utf8'),
        )
        .replace(/n_offload_\w+=\d+, /g, '')
        .replaceAll('table_id=', 'table=')
        .split('\n')
        .filter((line) => line.includes('actions=') && !line.startsWith('table=254'));
      const printed = [...network.switches.values()].flatMap(({ rules }) =>
        [...rules].map(formatRule),
      );
      expect([file, printed.length, await differences(original, printed)]).toEqual([
        file,
        original.length,
        '',
      ]);
    }
  });
});
