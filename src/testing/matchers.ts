import type {} from 'expect';
import { noSuchSwitch, parseEndpoint } from '../formats/port-address.js';
import { origins } from '../library/handles.js';
import { InputError } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { formatAuditText } from '../report/audit-text.js';
import { formatCheck } from '../report/check-text.js';
import { formatDiff } from '../report/diff-text.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { CheckDocument } from '../report/documents/check.js';
import type { DiffDocument } from '../report/documents/diff.js';
import type { PingDocument } from '../report/documents/testbed.js';
import type { TraceDocument } from '../report/documents/trace.js';
import type { TrajectoryDocument } from '../report/documents/trajectory.js';
import { switchOfPort } from '../report/path.js';
import { formatPing, formatSent } from '../report/testbed-text.js';
import { formatTrace } from '../report/trace-text.js';
import type { SentPacket } from './started.js';

/** Vitest's types take them from Jest's namespace too. */
interface NetworkMatchers<R> {
  /** The packet leaves the network by this port, `SWITCH:PORT`, to this host, or by any port of this switch. */
  toReach(target: string): R;
  /** The packet passes these switches, in this order. Others may lie between them. */
  toPassThrough(...switches: [string, ...string[]]): R;
  /** The packet leaves the network nowhere. */
  toBeDropped(): R;
  /** An audit or a check is clean, or a diff finds no change. */
  toBeClean(): R;
  /** Every ping was answered; under `.not`, none was. */
  toBeAnswered(): R;
}

declare module 'expect' {
  interface Matchers<R> extends NetworkMatchers<R> {}
}

declare global {
  namespace jest {
    interface Matchers<R> extends NetworkMatchers<R> {}
  }
}

interface Context {
  readonly isNot?: boolean;
}

interface Result {
  pass: boolean;
  message: () => string;
}

/** For `expect.extend`. What cannot be told fails a matcher, with or without `.not`. */
export const matchers = {
  toReach(this: Context, received: unknown, given: string): Result {
    const target = resolved(received, given);
    return judge(this, received, `reach ${target}`, ({ exits }) =>
      exits.filter(
        ({ port }) => port === target || (switchOfPort(port) === target && !isController(port)),
      ),
    );
  },

  toPassThrough(this: Context, received: unknown, ...switches: string[]): Result {
    const names = [...(origins.get(received as object)?.switches.keys() ?? switches)];
    const unknown = switches.find((name) => !names.includes(name));
    if (unknown !== undefined) throw new InputError(noSuchSwitch(unknown, names));
    return judge(this, received, `pass through ${switches.join(', then ')}`, ({ hops }) => {
      // For each hop, how many of the switches lie on the way to it.
      const passed: number[] = [];
      for (const { parent, switch: name } of hops) {
        const before = passed[parent ?? -1] ?? 0;
        passed.push(before + Number(name === switches[before]));
      }
      return hops.filter((_, index) => passed[index] === switches.length);
    });
  },

  toBeDropped(this: Context, received: unknown): Result {
    // After a packet was sent, what the controller made of it is known. In a trace it is not.
    const isOpen = (port: string): boolean => !isController(port) || !isSent(received);
    const { pass, message } = judge(
      { isNot: !this.isNot },
      received,
      'leave the network',
      ({ exits }) => exits.filter(({ port }) => isOpen(port)),
    );
    return { pass: !pass, message };
  },

  toBeAnswered(this: Context, received: unknown): Result {
    if (!has(received, 'pings')) throw misuse('the result of ping()', received);
    const report = received as PingDocument;
    const { isNot = false } = this;
    // Switches that have lost their controller may drop what it would have let through.
    const isBlocked = report.answered === 0 && report.withoutController.length === 0;
    return {
      pass: isNot ? !isBlocked : report.answered === report.sent,
      message: () =>
        `Expected ${isNot ? 'no' : 'every'} ping to be answered.\n\n${formatPing(report)}`,
    };
  },

  toBeClean(this: Context, received: unknown): Result {
    if (!has(received, 'verdict'))
      throw misuse('the report of audit(), check() or diff()', received);
    const report = received as AuditDocument | CheckDocument | DiffDocument;
    const { verdict } = ('baseline' in report ? report.baseline : undefined) ?? report;
    const isClean = verdict === 'clean' || verdict === 'same';
    const text = (): string => {
      if ('findings' in report) return formatAuditText(report);
      return 'problems' in report ? formatCheck(report) : formatDiff(report);
    };
    return {
      pass: verdict === 'inconclusive' ? this.isNot === true : isClean,
      message: () => `Expected ${this.isNot ? 'faults' : 'a clean report'}, but got:\n\n${text()}`,
    };
  },
};

/** Every way that the packet may go must have a witness; under `.not`, none may. */
function judge(
  { isNot = false }: Context,
  received: unknown,
  claim: string,
  witnesses: (way: TrajectoryDocument) => object[],
): Result {
  const { ways, doubt, describe } = packetOf(received);
  const found = ways.map(witnesses);
  const holds = isNot
    ? found.every((each) => each.length === 0)
    : found.every((each) => each.some((witness) => !('optional' in witness)));
  const but = doubt === undefined ? '' : `, but ${doubt}`;
  return {
    pass: (holds && doubt === undefined) !== isNot,
    message: () => `Expected the packet ${isNot ? 'not ' : ''}to ${claim}${but}.\n\n${describe()}`,
  };
}

function packetOf(received: unknown): {
  ways: TrajectoryDocument[];
  doubt?: string;
  describe: () => string;
} {
  if (isSent(received)) {
    const { actual, loops } = received;
    return {
      ways: [actual],
      doubt: loops ? 'it loops' : undefined,
      describe: () => formatSent(received),
    };
  }
  if (!has(received, 'outcomes')) throw misuse('the result of send() or trace()', received);
  const trace = received as TraceDocument;
  const isOpen = trace.truncated || trace.notModelled.length > 0;
  const doubt = trace.loops
    ? 'it loops'
    : isOpen
      ? 'its way cannot be predicted in full'
      : undefined;
  return { ways: trace.outcomes, doubt, describe: () => formatTrace(trace) };
}

function isSent(received: unknown): received is SentPacket {
  return has(received, 'actual');
}

/** Gives a named port its number. It refuses a mistyped name, which no packet would ever reach. */
function resolved(received: unknown, endpoint: string): string {
  const network = origins.get(received as object);
  if (!network) return endpoint;
  const { switch: name, port } = parseEndpoint(endpoint, network);
  return port === undefined ? name : portAddress({ switch: name, port });
}

function isController(port: string): boolean {
  return port.endsWith(':CONTROLLER');
}

function has(value: unknown, key: string): boolean {
  return typeof value === 'object' && value !== null && key in value;
}

function misuse(wanted: string, received: unknown): TypeError {
  const hint = has(received, 'then') ? ' This is a promise: await it.' : '';
  return new TypeError(`This matcher takes ${wanted}.${hint}`);
}
