import { listed } from '../formats/suggestion.js';
import type {
  LinkDocument,
  PingDocument,
  PingFailure,
  SentDocument,
  TestbedDocument,
} from './documents/testbed.js';
import { counted, printable } from './wording.js';

type Ping = PingDocument['pings'][number];

/** A matrix with a row for each sender, and then each cause of failure once. */
export function formatPing({ pings, sent, answered, withoutController }: PingDocument): string {
  const causes = new Map<string, { failure: PingFailure; pairs: string[] }>();
  for (const { from, to, address, failure } of pings) {
    if (!failure) continue;
    const key = JSON.stringify(failure);
    const cause = causes.get(key) ?? { failure, pairs: [] };
    cause.pairs.push(`${from} → ${to}${address.includes(':') ? ' (IPv6)' : ''}`);
    causes.set(key, cause);
  }
  return asText([
    ...matrixOf(pings),
    '',
    ...[...causes.values()].flatMap(({ failure, pairs }) => [
      listed(pairs),
      ...describeFailure(failure),
      '',
    ]),
    ...(withoutController.length > 0
      ? [`No controller is connected to ${listed(withoutController)}.`]
      : []),
    `${counted(answered)} of ${counted(sent, 'ping')} answered.`,
  ]);
}

export function formatLink({ ends, state, rateMbps, lossPercent, delayMs }: LinkDocument): string {
  const traits = [
    state,
    rateMbps > 0 && `${rateMbps} Mbit/s`,
    lossPercent > 0 && `${lossPercent}% loss`,
    delayMs > 0 && `${delayMs} ms delay`,
  ];
  return asText([`${ends.join(' – ')}: ${traits.filter(Boolean).join(', ')}`]);
}

export function formatSent({
  packet,
  from,
  path,
  loops,
}: Pick<SentDocument, 'packet' | 'from' | 'path' | 'loops'>): string {
  const lines = [`packet  ${packet}  from ${from}`, `actual  ${path.slice(0, 2000)}`];
  return asText(loops ? [...lines, 'It kept circling, and was stopped.'] : lines);
}

export function formatTestbeds(testbeds: readonly TestbedDocument[]): string {
  if (testbeds.length === 0) return 'No testbed is running.\n';
  const rows = testbeds.map((each) => [
    each.name,
    each.network,
    each.runtime,
    String(each.switches.length),
    String(each.hosts.length),
    each.failure ?? each.expiresAt ?? 'with its command',
  ]);
  return asText(aligned([['NAME', 'NETWORK', 'RUNTIME', 'SWITCHES', 'HOSTS', 'ENDS'], ...rows]));
}

function describeFailure(failure: PingFailure): string[] {
  const { packet, switch: name, host, rule, place, reason } = failure;
  const where = `  the ${packet} stopped at ${name ?? host ?? 'a switch'}: ${reason}`;
  return rule === undefined ? [where] : [where, `  rule  ${rule}${place ? `   ${place}` : ''}`];
}

function matrixOf(pings: readonly Ping[]): string[] {
  const rows = new Map<string, Map<string, Ping[]>>();
  for (const ping of pings) {
    const row = rows.get(ping.from) ?? new Map<string, Ping[]>();
    rows.set(ping.from, row.set(ping.to, [...(row.get(ping.to) ?? []), ping]));
  }
  const targets = new Set(pings.map(({ to }) => to));
  const columns = [...new Set([...rows.keys(), ...targets])].filter((name) => targets.has(name));
  const cell = (pair: readonly Ping[] = []): string =>
    pair.map(({ answered }) => (answered ? 'ok' : '✗')).join('/') || '·';
  return aligned([
    ['', ...columns],
    ...Array.from(rows, ([from, row]) => [from, ...columns.map((to) => cell(row.get(to)))]),
  ]);
}

function aligned(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows)
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

function asText(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('');
}
