import { InvalidArgumentError, Option } from 'commander';

export interface FailureFlags {
  readonly fail?: readonly string[];
  readonly failures?: number;
}

/** `--fail`, whose addresses `parseFailedPorts` resolves once the network is loaded. */
export function failOption(): Option {
  return new Option(
    '--fail <port>',
    'take this SWITCH:PORT down first, with its link (repeatable)',
  ).argParser((port: string, earlier?: string[]) => [...(earlier ?? []), port]);
}

export function failuresOption(): Option {
  return new Option(
    '--failures <count>',
    'with 1, also take each link and each watched port down in turn',
  ).argParser((text) => {
    if (text === '0' || text === '1') return Number(text);
    throw new InvalidArgumentError('Give 0 or 1. Name further failed ports with --fail.');
  });
}
