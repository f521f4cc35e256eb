import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { MAIN } from '../../support/cli.js';
import { startController } from '../../support/controllers.js';
import { testEngine } from '../../support/docker.js';
import { ROOT, codeBlocks, readPage, readerFolders } from '../../support/manual.js';

/** `tarball` or `git` installs with npm. By default the tarball is unpacked, and no registry is needed. */
const INSTALL = process.env.WEDGETAIL_TEST_INSTALL;
const TOOLS = ['typescript', 'jest', '@jest/globals', '@types/node'];

const manifest = JSON.parse(readPage('package.json')) as {
  files: string[];
  bin: { wedgetail: string };
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
};
const readerFolder = readerFolders();
const { cwd } = readerFolder();
const run = (file: string, args: string[], env = {}) => execa(file, args, { cwd, env });
const bin = INSTALL
  ? 'node_modules/.bin/wedgetail'
  : `node_modules/wedgetail/${manifest.bin.wedgetail}`;

beforeAll(async () => {
  await testEngine();
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  const source = INSTALL === 'git' ? `git+${pathToFileURL(ROOT).href}` : await pack();
  if (INSTALL) {
    const tools = TOOLS.map((name) => `${name}@${manifest.devDependencies[name]}`);
    await run('npm', ['install', '--no-audit', '--no-fund', source, ...tools]);
    return;
  }
  mkdirSync(join(cwd, 'node_modules/wedgetail'), { recursive: true });
  await run('tar', ['-xzf', source, '-C', 'node_modules/wedgetail', '--strip-components=1']);
  // Only what the package declares can be found from it.
  for (const name of [...Object.keys(manifest.dependencies), ...TOOLS, 'expect']) {
    const link = join(cwd, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), link);
  }
}, 900_000);

/** Packs a copy without scripts: `prepare` would rebuild dist/ under the other tests. */
async function pack() {
  const { cwd: copy } = readerFolder();
  for (const folder of manifest.files.map((pattern) => pattern.split('/')[0])) {
    const from = folder === 'dist' ? join(MAIN, '../..') : join(ROOT, folder);
    cpSync(from, join(copy, folder), { recursive: true });
  }
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  await execa('npm', ['pack', '--silent'], { cwd: copy });
  return join(
    copy,
    readdirSync(copy).find((name) => name.endsWith('.tgz'))!,
  );
}

test.each(['docker', 'native'])('the command audits in the %s runtime', async (runtime) => {
  const args = ['audit', 'campus/network.yaml', `--runtime=${runtime}`, '--format=html'];
  const { stdout } = await (INSTALL
    ? run(join(cwd, bin), args)
    : run(process.execPath, [bin, ...args]));
  expect(stdout).toContain(`, ${runtime}).`);
  expect(stdout).toContain('CLEAN');
});

test('the main entry loads neither Jest nor Testcontainers', async () => {
  const script = `
    import { register } from 'node:module';
    const hook = 'export function resolve(name, context, next) { if (/^(testcontainers|expect|@?jest)/.test(name)) throw new Error(name); return next(name, context); }';
    register('data:text/javascript,' + encodeURIComponent(hook));
    const { check } = await import('wedgetail');
    console.log((await check('campus/network.yaml')).verdict);
    await import('testcontainers').catch((error) => console.log(error.message));`;
  expect((await run(process.execPath, ['--input-type=module', '-e', script])).stdout).toBe(
    'clean\ntestcontainers',
  );
});

test("a strict TypeScript project compiles and runs the manual's examples", async () => {
  const examples = ['docs/reference/library.md', 'docs/reference/testing.md']
    .flatMap(codeBlocks)
    .filter(({ language }) => language === 'ts');
  const files = examples.map(({ text }) => /^\/\/ (\S+)/.exec(text)![1]);
  examples.forEach(({ text }, index) => writeFileSync(join(cwd, files[index]), text));
  const strictness = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    skipLibCheck: !INSTALL,
  };
  const compilerOptions = { ...strictness, module: 'nodenext', target: 'es2022', types: ['node'] };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  await run(process.execPath, ['node_modules/typescript/bin/tsc']);

  expect((await run(process.execPath, ['audit-campus.js'])).stdout).toBe(
    'clean servers:2\nfirewall drops packets',
  );
  const controller = await startController('ovs-testcontroller');
  try {
    const jest = ['node_modules/jest/bin/jest.js', '--transform={}', 'controller.test.js'];
    const { stderr } = await run(process.execPath, jest, {
      NODE_OPTIONS: '--experimental-vm-modules',
      TESTCONTAINERS_HOST_OVERRIDE: '127.0.0.1',
      CONTROLLER_PORT: String(controller.address.port),
    });
    expect(stderr).toContain('1 passed');
  } finally {
    await controller.stop();
  }
}, 300_000);
