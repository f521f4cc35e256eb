import { afterAll, afterEach, expect } from '@jest/globals';
import { execa } from 'execa';
import { type Browser, type BrowserContextOptions, type Page, chromium } from 'playwright-core';

/** Names that would do harm as markup, as a selector or in a shell. */
export const ODD_NAMES = ['<script>', "</script><img src=x onerror=alert(1)>'```", '"#a.b $(id)'];

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

/**
 * Headless Chromium for one test file: `CHROMIUM`, or the one on the path. The result opens a page,
 * which lasts for one test. That fails if the page logs an error, opens a dialog, or asks for
 * anything beyond its own origin.
 */
export function browserPages() {
  let browser: Promise<Browser> | undefined;
  const mishaps: string[] = [];
  afterEach(async () => {
    for (const context of (await browser)?.contexts() ?? []) await context.close();
    expect(mishaps.splice(0)).toEqual([]);
  });
  afterAll(async () => (await browser)?.close());

  return async (url: string, options: BrowserContextOptions = {}) => {
    browser ??= launch();
    const context = await (await browser).newContext(options);
    context.setDefaultTimeout(60_000);
    context.on('weberror', (error) => mishaps.push(error.error().message));
    context.on('dialog', (dialog) => mishaps.push(`a dialog: ${dialog.message()}`));
    context.on('console', (message) => {
      // A refused request is the page's to report.
      const isRefusal = message.text().startsWith('Failed to load resource');
      if (message.type() === 'error' && !isRefusal) mishaps.push(message.text());
    });
    context.on('request', (request) => {
      if (!request.url().startsWith(url)) mishaps.push(`a request for ${request.url()}`);
    });
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };
}

export function region(page: Page, name: string) {
  return page.getByRole('region', { name, exact: true });
}

/** Lays the page out as for paper, and leaves it so. */
export async function printedText(page: Page) {
  await page.evaluate("dispatchEvent(new Event('beforeprint'))");
  await page.emulateMedia({ media: 'print' });
  return page.locator('body').innerText();
}

/** Whether the page is wider than the screen, and the words that are broken over two lines. */
export function layoutFaults(page: Page) {
  return page.evaluate<string[]>(`[
    ...(document.documentElement.scrollWidth > screen.width ? ['the page scrolls sideways'] : []),
    ...[...document.querySelectorAll('h1, h2, th, strong, summary')].flatMap(({ firstChild: text }) =>
      [...(text?.data ?? '').matchAll(/\\w+/g)].flatMap(({ 0: word, index }) => {
        const range = new Range();
        range.setStart(text, index);
        range.setEnd(text, index + word.length);
        return range.getClientRects().length > 1 ? word : [];
      }),
    ),
  ]`);
}

async function launch() {
  const executablePath =
    process.env.CHROMIUM ?? (await execa('sh', ['-c', 'command -v chromium'])).stdout;
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}
