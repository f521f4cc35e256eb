import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { destination, pino, stdTimeFunctions } from 'pino';
import { loadNetwork } from '../formats/network-file.js';
import { parseControllerAddress } from '../lab/controllers/address.js';
import { InputError, formatPlace, messageOf } from '../network/errors.js';
import type { ProxyAddress, ProxyCredentials, Log } from '../proxy/options.js';
import { formatAddress } from '../proxy/sockets.js';
import type { ServiceOptions, WatchOptions } from '../service/options.js';
import { startService } from '../service/service.js';
import { chooseToken } from '../service/token.js';
import { parseLocation } from '../store/location.js';
import type { ServeEndpoint } from './serve-values.js';
import type { ServeFlags } from './serve.js';

/** Resolves when the service has been told to stop, and has. */
export async function runServe(path: string | undefined, flags: ServeFlags): Promise<void> {
  const { db, runtime, image } = flags;
  const httpTls = await httpTlsOf(flags);
  const log = jsonLog();
  const watch = await watchOptionsOf(flags);
  const testbeds = {
    most: flags.maxTestbeds,
    lifetimeMs: flags.testbedLifetime,
    allowsExec: flags.testbedExec ?? false,
    controllers: (flags.testbedController ?? []).map(parseControllerAddress),
  };
  const loaded = path === undefined ? undefined : await loadNetwork(path);
  for (const { place, message } of loaded?.notes ?? [])
    log.warn(`${formatPlace(place)}: ${message}`);
  const http = addressOf(flags.http);
  const journalDir = flags.journal ?? usualJournal(db);
  const token = await chooseToken({ http, file: flags.tokenFile, journalDir, log });

  const stopped = nextStopSignal();
  const retentionMs = flags.retention || undefined;
  const common = { http, httpTls, token, db, journalDir, retentionMs, runtime, image, log };
  const service = await startService({ ...common, network: loaded?.network, watch, testbeds });
  // The switches' controller must not go away for a slip in some side task.
  process.on('unhandledRejection', (error) => log.error(`Internal error: ${messageOf(error)}`));
  if (service.watch)
    log.info(`Switches can connect to ${formatAddress(service.watch.proxy.address)}.`);
  log.info(`The API is at ${httpTls ? 'https://' : ''}${formatAddress(service.http)}.`);
  // Without its relay the service is of no use, and a supervisor should start it again.
  const cause = await Promise.race([
    stopped,
    ...(service.watch ? [service.watch.proxy.ended] : []),
  ]);
  if (typeof cause === 'string') log.info(`Stopping on ${cause}.`);
  await service.close();
  if (typeof cause !== 'string') throw cause;
}

async function httpTlsOf(flags: ServeFlags): Promise<ServiceOptions['httpTls']> {
  const { http, httpKey: key, httpCert: cert, httpCa: ca } = flags;
  if (!http.isTls && (key ?? cert ?? ca) === undefined) return undefined;
  if (!http.isTls || !key || !cert)
    throw new InputError('HTTPS takes all of --http ssl:HOST:PORT, --http-key and --http-cert.');
  return { key: await read(key), cert: await read(cert), ca: ca ? await read(ca) : undefined };
}

async function watchOptionsOf(flags: ServeFlags): Promise<WatchOptions | undefined> {
  const { listen, controller } = flags;
  if (!listen || !controller) {
    const [given] = (['listen', 'controller', 'policies', 'enforce'] as const).filter(
      (key) => flags[key],
    );
    if (!given) return undefined;
    const lacking = [!listen && '--listen', !controller && '--controller'].filter(Boolean);
    throw new InputError(`--${given} needs ${lacking.join(' and ')}.`);
  }
  if (formatAddress(listen) === formatAddress(controller))
    throw new InputError(
      '--listen and --controller are one address, so the proxy would call itself.',
    );
  return {
    listen: addressOf(listen),
    controller: addressOf(controller),
    tls: {
      switches: await credentialsOf('listen', flags),
      controller: await credentialsOf('controller', flags),
    },
    pollMs: flags.pollEvery,
    thresholds: {
      packetInsPerSwitch: flags.maxPacketIns,
      packetInsInSum: flags.maxTotalPacketIns,
      learningMs: flags.learnFor,
      rulesPerSwitch: flags.maxRules,
    },
    addresses: flags.arp,
    policyFile: flags.policies,
    enforce: flags.enforce ?? false,
    webhook: flags.webhook ? webhookOf(flags.webhook) : undefined,
    replica: flags.replica,
    scanEveryMs: flags.scanEvery || undefined,
    scanChangesMs: flags.scanChanges || undefined,
    allowUntested: flags.allowUntested,
    lossAllowance: flags.lossAllowance,
    delayAllowanceMs: flags.delayAllowance,
  };
}

async function credentialsOf(
  side: 'listen' | 'controller',
  flags: ServeFlags,
): Promise<ProxyCredentials | undefined> {
  const files = [flags[`${side}Key`], flags[`${side}Cert`], flags[`${side}Ca`]];
  if (!flags[side]?.isTls && files.every((file) => file === undefined)) return undefined;
  const [key, cert, ca] = files;
  if (!flags[side]?.isTls || !key || !cert || !ca) {
    throw new InputError(
      `TLS takes all of --${side} ssl:HOST:PORT, --${side}-key, --${side}-cert and --${side}-ca.`,
    );
  }
  const name = side === 'controller' ? { serverName: flags.controllerName } : {};
  return { key: await read(key), cert: await read(cert), ca: await read(ca), ...name };
}

function read(file: string): Promise<Buffer> {
  return readFile(file).catch((error: unknown) => {
    throw new InputError(`cannot be read (${messageOf(error)}).`, { file });
  });
}

/** The message leaves the URL out, since it may be a secret. */
function webhookOf(text: string): URL {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw new InputError('--webhook must be a URL that begins with http:// or https://.');
}

function addressOf(given: ServeEndpoint): ProxyAddress {
  return 'path' in given ? { path: given.path } : { host: given.host, port: given.port };
}

/** A journal belongs to one database, and is of no use to one that is lost with the process. */
function usualJournal(db: string): string | undefined {
  const location = parseLocation(db);
  if (location.dialect === 'sqlite') return location.file && `${location.file}.journal`;
  const { host, port, socketPath, database } = location;
  const digest = hash('sha256', JSON.stringify([host, port, socketPath, database]));
  return resolve(`wedgetail-${digest.slice(0, 8)}.journal`);
}

function jsonLog(): Log {
  const formatters = { level: (level: string) => ({ level }) };
  // A reader that falls behind costs lines, and does not hold up the relaying.
  const stream = destination({ fd: 2, sync: false, maxLength: 2 ** 22 }).on(
    'error',
    () => undefined,
  );
  const logger = pino({ base: undefined, timestamp: stdTimeFunctions.isoTime, formatters }, stream);
  const at = (level: keyof Log) => (message: string) => logger[level]('%s', message);
  return { info: at('info'), warn: at('warn'), error: at('error') };
}

/** Only the first signal is caught, so a second one still ends the process at once. */
function nextStopSignal(): Promise<string> {
  return new Promise((resolved) => {
    const stop = (signal: string): void => {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolved(signal);
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}
