import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

export const MAIN =
  process.env.WEDGETAIL_TEST_MAIN ??
  fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Runs the built command as a user would. It resolves whatever the exit status. */
export function wedgetail(
  args: readonly string[],
  options: { cwd?: string; env?: Record<string, string> } = {},
) {
  return execa(process.execPath, [MAIN, ...args], { reject: false, stdin: 'ignore', ...options });
}
