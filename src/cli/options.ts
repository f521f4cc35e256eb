import { InvalidArgumentError, Option } from 'commander';
import { UNTESTED_REASONS, type UntestedReason } from '../detection/untested-reasons.js';

const UNITS_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 } as const;

/** `--format`, whose default is the first of its choices. */
export function formatOption(...formats: [string, ...string[]]): Option {
  return new Option('--format <format>', 'how to print the result')
    .choices(formats)
    .default(formats[0]);
}

export function dbOption(): Option {
  return new Option(
    '--db <url>',
    'a SQLite file, or mysql://user:password@host/database (default: in memory)',
  ).env('WEDGETAIL_DB');
}

export function runtimeOption(): Option {
  return new Option(
    '--runtime <runtime>',
    'where the shadow runs (default: docker if an engine answers, else native)',
  ).choices(['docker', 'native']);
}

export function imageOption(): Option {
  return new Option('--image <image>', 'run the shadow on the Open vSwitch of this Docker image');
}

export function seedOption(): Option {
  return new Option('--seed <number>', 'repeat the random choices of an earlier run').argParser(
    wholeNumber(0),
  );
}

export function lossAllowanceOption(): Option {
  return new Option(
    '--loss-allowance <percent>',
    'loss at a hop that counts as congestion (default: 0, or 3 among other traffic)',
  ).argParser(percent);
}

export function delayAllowanceOption(): Option {
  return new Option(
    '--delay-allowance <ms>',
    'time that a hop may take beyond the baseline (default: 8)',
  ).argParser(wholeNumber(1, 10_000));
}

export function allowUntestedOption(byDefault: string): Option {
  return new Option(
    '--allow-untested <reasons>',
    `untested rules that are no gap: all, none, or some of ${UNTESTED_REASONS.join(', ')} (default: ${byDefault})`,
  ).argParser((text, earlier: UntestedReason[] | undefined) =>
    text === 'all' ? [...UNTESTED_REASONS] : commaList(untestedReason, 'none')(text, earlier),
  );
}

function untestedReason(word: string): UntestedReason {
  const reason = UNTESTED_REASONS.find((each) => each === word);
  if (reason) return reason;
  throw new InvalidArgumentError(`Give all, none, or some of ${UNTESTED_REASONS.join(', ')}.`);
}

/** A parser for an option that takes a whole number. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** A parser for an option whose values add up, whether it is repeated or they stand between commas. */
export function commaList<T>(
  parse: (word: string) => T,
  none?: string,
): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => {
    const words = text === none ? [] : text.split(',');
    return [...new Set([...earlier, ...words.map((word) => parse(word.trim()))])];
  };
}

/** NaN unless the text is a time with its unit. */
export function millisecondsOf(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
  return Math.round(Number(amount) * UNITS_MS[unit as keyof typeof UNITS_MS]);
}

function percent(text: string): number {
  const number = /^\d+(\.\d+)?%?$/.test(text) ? parseFloat(text) : NaN;
  if (number <= 40) return number / 100;
  throw new InvalidArgumentError('Give a percentage from 0 to 40.');
}
