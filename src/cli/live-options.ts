import { InvalidArgumentError, Option } from 'commander';
import type { ConnectOptions } from '../connect/connections.js';
import type { Credentials } from '../connect/credentials.js';
import type { IgnoreList } from '../detection/ignore.js';
import { commaList, wholeNumber } from './options.js';
import { duration } from './serve-values.js';

/** The flags of every verb that reaches live switches. */
export interface LiveFlags extends Credentials {
  readonly rate?: number;
  readonly wait?: number;
  readonly ignoreCookie?: IgnoreList['cookies'];
  readonly ignoreTable?: number[];
}

const ALL_BITS = 0xffffffffffffffffn;

export function liveOptions(): Option[] {
  return [
    new Option('--rate <frames>', 'the most frames to send in a second (default: 1000)').argParser(
      wholeNumber(1, 100_000),
    ),
    new Option(
      '--ignore-cookie <value[/mask]>',
      "leave another tool's rules alone; may be repeated",
    ).argParser(commaList(cookie)),
    new Option('--ignore-table <number>', 'the same for a whole table; may be repeated').argParser(
      commaList(wholeNumber(0, 254)),
    ),
    new Option('--ssh-key <file>', 'the private key for ssh:// (default: as ssh chooses)'),
    new Option('--known-hosts <file>', 'the host keys to trust (default: those that ssh trusts)'),
    new Option(
      '--wait <time>',
      'how long to wait for switches that dial in (default: 10s)',
    ).argParser(duration(undefined, '1h')),
    new Option('--tls-key <file>', 'the private key for ssl: and pssl:'),
    new Option('--tls-cert <file>', 'its certificate'),
    new Option('--tls-ca <file>', "the authority that signed the switches' certificates"),
  ];
}

export function liveSettings(
  flags: LiveFlags,
): ConnectOptions & { ratePerSecond?: number; ignore: IgnoreList } {
  const { sshKey, knownHosts, tlsKey, tlsCert, tlsCa, rate, ignoreCookie, ignoreTable } = flags;
  const ignore = { cookies: ignoreCookie, tables: ignoreTable };
  return {
    sshKey,
    knownHosts,
    tlsKey,
    tlsCert,
    tlsCa,
    waitMs: flags.wait,
    ratePerSecond: rate,
    ignore,
  };
}

function cookie(text: string): { value: bigint; mask: bigint } {
  const [, value, mask = '-1'] = /^(0x[\da-f]+|\d+)(?:\/(0x[\da-f]+|\d+|-1))?$/i.exec(text) ?? [];
  if (
    value !== undefined &&
    BigInt(value) <= ALL_BITS &&
    BigInt(mask) <= ALL_BITS &&
    BigInt(mask) !== 0n
  ) {
    return { value: BigInt(value), mask: BigInt(mask) & ALL_BITS };
  }
  throw new InvalidArgumentError('Give a cookie of 64 bits, such as 0x2a or 0xab00/0xff00.');
}
