import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { printable } from '../wording.js';

/** What `scripts/build-browser.js` makes of `src/browser/`. */
const BUNDLES = new URL('../../../dist/browser/', import.meta.url);

interface Page {
  readonly html: string;
  /** Its Content-Security-Policy, which it also states itself. */
  readonly policy: string;
}

interface Contents {
  readonly title: string;
  /** Shown until the script runs, and where it may not. */
  readonly text: string;
  readonly data?: unknown;
}

/** One file that needs no other. It runs no script but its own, and only the dashboard may fetch. */
export async function htmlPage(
  name: 'report' | 'dashboard',
  { title, text, data = null }: Contents,
): Promise<Page> {
  const read = (file: string): Promise<string> => readFile(new URL(file, BUNDLES), 'utf8');
  const [script, style] = await Promise.all([read(`${name}.js`), read('page.css')]);
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${createHash('sha256').update(script).digest('base64')}'`,
    "style-src 'unsafe-inline'",
    'img-src data:',
    ...(name === 'dashboard' ? ["connect-src 'self'"] : []),
    "base-uri 'none'",
    "form-action 'none'",
  ].join('; ');
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(printable(title))}</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<pre id="plain">${escaped(text)}</pre>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
  return { html, policy };
}

function escaped(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
