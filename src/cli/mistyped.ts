import type { Command } from 'commander';
import { suggestion } from '../formats/suggestion.js';

/** Commander suggests verbs and options, but not for `--option=value`, nor among an option's choices. */
export function withSuggestion(message: string, program: Command): string {
  const verb = program.commands.find((command) => command.name() === program.args[0]);
  const options = verb ? [verb, ...verb.commands].flatMap((command) => command.options) : [];
  const [, option] = /unknown option '(--[^=']+)=/.exec(message) ?? [];
  const [, value, choices] =
    /argument '(.*)' is invalid\. Allowed choices are (.*)\./.exec(message) ?? [];
  if (option !== undefined)
    return `${message.trimEnd()}${suggestion(
      option,
      options.flatMap(({ long }) => long ?? []),
    )}\n`;
  if (value === undefined || choices === undefined) return message;
  return `${message.trimEnd()}${suggestion(value, choices.split(', '))}\n`;
}
