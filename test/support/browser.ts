import { afterAll, afterEach, expect } from '@jest/globals';
import { execa } from 'execa';
import { type Browser, chromium } from 'playwright-core';

/** Names that would do harm as markup, as a selector or in a shell. */
export const ODD_NAMES = ['<script>', "</script><img src=x onerror=alert(1)>'```", '"#a.b $(id)'];

/**
 * Headless Chromium for one test file: `CHROMIUM`, or the one on the path. The result opens a page.
 * A test fails if its page logs an error, opens a dialog, or asks for anything beyond its own origin.
 */
export function browserPages() {
  let browser: Promise<Browser> | undefined;
  const mishaps: string[] = [];
  afterEach(() => expect(mishaps.splice(0)).toEqual([]));
  afterAll(async () => (await browser)?.close());

  return async (url: string, options: Parameters<Browser['newPage']>[0] = {}) => {
    browser ??= launch();
    const page = await (await browser).newPage(options);
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('dialog', (dialog) => mishaps.push(`a dialog: ${dialog.message()}`));
    page.on('console', (message) => {
      // A refused request is the page's to report.
      const isRefusal = message.text().startsWith('Failed to load resource');
      if (message.type() === 'error' && !isRefusal) mishaps.push(message.text());
    });
    page.on('request', (request) => {
      if (!request.url().startsWith(url)) mishaps.push(`a request for ${request.url()}`);
    });
    await page.goto(url);
    return page;
  };
}

async function launch() {
  const executablePath =
    process.env.CHROMIUM ?? (await execa('sh', ['-c', 'command -v chromium'])).stdout;
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}
