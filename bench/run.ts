import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

/** The entries that the command line names, or else the usual ones. */
export function chosenOf<T>(noun: string, all: Record<string, T>, usual = Object.keys(all)) {
  const names = process.argv.length > 2 ? process.argv.slice(2) : usual;
  return names.map((name) => {
    if (Object.hasOwn(all, name)) return all[name];
    console.error(`There is no ${noun} "${name}". Choose from ${Object.keys(all).join(', ')}.`);
    return process.exit(2);
  });
}

/** Runs a file of this folder in a process of its own. */
export async function runScript(file: string, ...args: string[]) {
  const path = fileURLToPath(new URL(file, import.meta.url));
  await execa('tsx', [path, ...args], { preferLocal: true, stdio: 'inherit' });
}

export async function runTests(path: string, env: Record<string, string>) {
  await execa('npm', ['run', '--silent', 'jest', '--', '-i', path], { env, stdio: 'inherit' });
}
