import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';
import { MAIN } from './cli.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The pages of the manual, relative to `ROOT`. */
export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function readPage(page: string) {
  return readFileSync(join(ROOT, page), 'utf8');
}

export function codeBlocks(page: string) {
  return Array.from(readPage(page).matchAll(/^```(\w*)\n(.*?)^```$/gms), ([, language, text]) => ({
    language,
    text,
  }));
}

/** The result makes what the guides start from: a folder with the campus, and `wedgetail` on the path. */
export function readerFolders() {
  const base = mkdtempSync(join(tmpdir(), 'wedgetail-reader-'));
  afterAll(() => rmSync(base, { recursive: true, force: true }));
  mkdirSync(join(base, 'bin'));
  writeFileSync(join(base, 'bin/wedgetail'), '#!/bin/sh\nexec "$TEST_NODE" "$TEST_MAIN" "$@"\n', {
    mode: 0o755,
  });
  const PATH = `${join(base, 'bin')}:${process.env.PATH ?? ''}`;
  return () => {
    const cwd = mkdtempSync(join(base, 'work-'));
    cpSync(join(ROOT, 'examples/campus'), join(cwd, 'campus'), { recursive: true });
    return { cwd, env: { PATH, TEST_NODE: process.execPath, TEST_MAIN: MAIN } };
  };
}
