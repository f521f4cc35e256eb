import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { MAIN, wedgetail } from '../support/cli.js';
import { PAGES, ROOT, codeBlocks, readPage } from '../support/manual.js';

const helps = new Map<string, string>();
const actionHelps = new Map<string, string>();

beforeAll(async () => {
  const { stdout } = await wedgetail(['--help']);
  const verbs = Array.from(
    stdout
      .split('Commands:')[1]
      .split('\n\n')[0]
      .matchAll(/^ {2}(?!help)(\w+)/gm),
    ([, verb]) => verb,
  );
  for (const verb of verbs) {
    const words = verb === 'report' ? [verb, 'merge'] : [verb];
    helps.set(verb, (await wedgetail([...words, '--help'])).stdout);
  }
  const actions = helps.get('testbed')!.match(/(?<=^ {2})(?!help|wedgetail)\w+/gm)!;
  for (const action of actions)
    actionHelps.set(action, (await wedgetail(['testbed', action, '--help'])).stdout);
});

test('each verb has an example in its help', () => {
  expect(helps.size).toBeGreaterThan(7);
  for (const [verb, help] of helps)
    expect(help).toMatch(new RegExp(`^ {2}wedgetail ${verb}\\b`, 'm'));
});

test('each command line in the manual and the help uses a verb and options that exist', () => {
  const texts = [...PAGES.flatMap(codeBlocks).map(({ text }) => text), ...helps.values()];
  const lines = texts.flatMap((text) =>
    Array.from(text.replaceAll('\\\n', '').matchAll(/^[ $]*wedgetail (\w+)([^#|\n]*)/gm)),
  );
  expect(lines.length).toBeGreaterThan(40);
  const wrong = lines.filter(([, verb, rest]) => {
    const help = verb === 'testbed' ? actionHelps.get(rest.split(' ')[1]) : helps.get(verb);
    const [own] = rest.split(' -- ');
    const known = help?.match(/(?<=^ {2}(?:-\w, )?)--[\w-]+/gm);
    return !known || own.match(/(?<= )--[\w-]+/g)?.some((option) => !known.includes(option));
  });
  expect(wrong.map(([line]) => line)).toEqual([]);
});

test('each link of the manual leads to a file, and to a heading in it', () => {
  const anchorOf = (heading: string) =>
    heading
      .replace(/^#+ /, '')
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = PAGES.flatMap((page) =>
    Array.from(readPage(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(
      ([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        const isThere =
          existsSync(join(ROOT, target)) &&
          (!anchor ||
            readPage(target)
              .match(/^#+ .*/gm)
              ?.map(anchorOf)
              .includes(anchor));
        return isThere ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test('the README leads to every page, and each verb has one', () => {
  const readme = readPage('README.md');
  expect(PAGES.slice(1).filter((page) => !readme.includes(`(${page}`))).toEqual([]);
  expect([...helps.keys()].filter((verb) => !PAGES.includes(`docs/manual/${verb}.md`))).toEqual([]);
});

test.each([
  [['audti'], 'Did you mean audit?'],
  [['check', 'network.yaml', '--fromat=json'], 'Did you mean "--format"?'],
  [['audit', 'network.yaml', '--format', 'jsn'], 'Did you mean "json"?'],
])('a mistyped name gets a suggestion: %j', async (args, hint) => {
  expect(await wedgetail(args)).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining(hint),
  });
});

test('a verdict is coloured only on a terminal, and not under NO_COLOR', async () => {
  const args = ['check', join(ROOT, 'examples/campus/network.yaml')];
  const onTerminal = async (NO_COLOR: string) => {
    const spawn = ['-c', 'import pty, sys; pty.spawn(sys.argv[1:])', process.execPath, MAIN];
    const env = { NO_COLOR, TERM: 'xterm', FORCE_COLOR: undefined };
    return (await execa('python3', [...spawn, ...args], { env, stdin: 'ignore' })).stdout;
  };
  const outputs = [await onTerminal(''), await onTerminal('1'), (await wedgetail(args)).stdout];
  for (const output of outputs) expect(output).toContain('clean: ');
  expect(outputs.map((output) => output.includes('\x1b'))).toEqual([true, false, false]);
});
