// Bundles src/browser/ into the scripts and the style sheet that the HTML pages hold inline.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { argv } from 'node:process';
import { build } from 'esbuild';

const outdir = argv[2] ?? 'dist/browser';
const { metafile } = await build({
  entryPoints: ['src/browser/report.ts', 'src/browser/dashboard.ts', 'src/browser/page.css'],
  outdir,
  bundle: true,
  minify: true,
  target: 'es2023',
  legalComments: 'none',
  metafile: true,
});

// A report is passed around without the package, so it carries its libraries' licences itself.
for (const [file, { inputs }] of Object.entries(metafile.outputs)) {
  const paths = Object.keys(inputs);
  const libraries = new Set(paths.flatMap((path) => /.*node_modules\/[^/]+/.exec(path) ?? []));
  let notices = '';
  for (const library of libraries) {
    const licence = await readFile(join(library, 'LICENSE'), 'utf8');
    notices += `/*! ${library.split('/').at(-1)}\n${licence.replaceAll('\r', '')}*/\n`;
  }
  await writeFile(file, notices, { flag: 'a' });
}
