// npm runs this before it packs, and after it installs in a clone. A fresh clone has no compiler yet.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const run = (command) => execSync(command, { stdio: ['ignore', 2, 2] });

if (!existsSync('node_modules/typescript')) {
  run('npm ci --include=dev --ignore-scripts --no-dry-run --no-audit --no-fund');
}
run('npm run --silent build');
