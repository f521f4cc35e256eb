import { type Command, InvalidArgumentError, Option } from 'commander';
import { NAME_VARIABLE, registeredNames } from '../../lab/owner/registry.js';
import { listed } from '../../formats/suggestion.js';
import { InputError } from '../../network/errors.js';
import { formatOption, millisecondsOf } from '../options.js';

export interface TestbedFlags {
  readonly name?: string;
  readonly format: 'text' | 'json';
}

/** A timer holds no more than 24 days. */
const MAX_TIME_MS = 21 * 86_400_000;

/** A command that acts on a running testbed. */
export function onTestbed(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .addOption(nameOption())
    .addOption(formatOption('text', 'json'));
}

export function nameOption(): Option {
  return new Option('--name <name>', 'which testbed').env(NAME_VARIABLE);
}

/** The only one that runs is not taken for granted: it may be another job's. */
export async function nameOf({ name }: Pick<TestbedFlags, 'name'>): Promise<string> {
  if (name) return name;
  const running = await registeredNames();
  const hint = running.length > 0 ? `There is ${listed(running)}.` : 'None is running.';
  throw new InputError(`Say which testbed with --name, or use "testbed run". ${hint}`);
}

export function time(text: string): number {
  const ms = millisecondsOf(text);
  if (ms >= 1 && ms <= MAX_TIME_MS) return ms;
  throw new InvalidArgumentError('Give a time with its unit, such as 500ms, 30s or 2h, up to 21d.');
}
