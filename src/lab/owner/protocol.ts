import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { InputError, type Place, UnavailableError, messageOf } from '../../network/errors.js';
import type { Progress } from '../../network/progress.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import type * as documents from '../../report/documents/testbed.js';
import type { TerminalSize } from '../../shadow/agent-calls.js';
import type { HostProcess, SpawnRequest } from '../hosts.js';
import type * as requests from '../requests.js';

/** What a testbed's owner can be asked, and answers. A connection carries one of these, in lines of JSON. */
export interface Operations {
  describe: [null, documents.TestbedDocument];
  ping: [requests.PingRequest, documents.PingDocument];
  link: [requests.LinkRequest, documents.LinkDocument];
  send: [requests.SendRequest, documents.SentDocument];
  implant: [requests.ImplantRequest, documents.ImplantsDocument];
  audit: [requests.TestbedAuditRequest, AuditDocument];
  exec: [requests.ExecRequest, documents.ExecDocument];
  /** Writes the network to a folder. */
  capture: [{ readonly out: string; readonly force?: boolean }, documents.CapturedDocument];
  /** The same as one value. */
  network: [null, object];
  /** Streams both ways, and answers with the exit status. */
  spawn: [SpawnRequest, number];
  /** Streams pcapng until it is full, the time is up, or a signal comes. */
  dump: [
    { readonly ports: readonly string[]; readonly count?: number; readonly durationMs?: number },
    documents.DumpDocument,
  ];
  stop: [null, documents.TestbedDocument];
}

/** The first line names the operation. Bytes are in base64. */
export interface ClientLine {
  readonly operation?: keyof Operations;
  readonly request?: unknown;
  /** The next may follow once the owner has said `taken`, so that a signal never waits behind it. */
  readonly stdin?: string;
  readonly endInput?: true;
  readonly signal?: Parameters<HostProcess['kill']>[0];
  readonly terminal?: TerminalSize;
}

/** The last line has the result or the error. */
export interface OwnerLine {
  readonly stdout?: string;
  readonly stderr?: string;
  readonly taken?: true;
  readonly progress?: Progress;
  readonly result?: unknown;
  readonly error?: SentError;
}

export interface SentError {
  readonly reason: string;
  readonly place?: Place;
  /** Bad input has none. */
  readonly remedy?: string;
}

export function packError(error: unknown): SentError {
  if (error instanceof InputError) return { reason: error.reason, place: error.place };
  if (error instanceof UnavailableError) return { reason: error.reason, remedy: error.remedy };
  const detail = error instanceof Error ? (error.stack ?? error.message) : messageOf(error);
  return {
    reason: `The testbed failed: ${detail}\n`,
    remedy: 'This is a bug in WedgeTail; please report it.',
  };
}

export function unpackError({ reason, place, remedy }: SentError): Error {
  return remedy === undefined
    ? new InputError(reason, place)
    : new UnavailableError(reason, remedy);
}

/** Resolves when the line is on its way, or the connection is gone. */
export function writeLine(socket: Socket, line: ClientLine | OwnerLine): Promise<void> {
  return new Promise((resolve) => socket.write(`${JSON.stringify(line)}\n`, () => resolve()));
}

/** A connection that breaks just ends. */
export function linesOf(socket: Socket): ReturnType<typeof createInterface> {
  const lines = createInterface({ input: socket }).on('error', () => undefined);
  socket.on('error', () => undefined).once('close', () => lines.close());
  return lines;
}
