import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { formatGroup, formatMeter, formatRule } from '../../src/formats/flow-text/index.js';
import type { Group, Meter } from '../../src/network/groups.js';
import type { Rule } from '../../src/network/rule.js';
import type { ProxyEvents } from '../../src/proxy/events.js';
import type { ProxyAddress, ProxyOptions } from '../../src/proxy/options.js';
import { startProxy } from '../../src/proxy/proxy.js';
import { openStore } from '../../src/store/store.js';

export const LOOPBACK = { host: '127.0.0.1', port: 0 };

/** A proxy on loopback, with its findings and its log at hand. Its store is in memory by default. */
export async function startWatchedProxy(
  options: Partial<ProxyOptions> & Pick<ProxyOptions, 'controller'>,
) {
  const store = options.store ?? (await openStore());
  const logged: string[] = [];
  const at = (level: string) => (message: string) => void logged.push(`${level}: ${message}`);
  const log = { info: at('info'), warn: at('warn'), error: at('error') };
  const proxy = await startProxy({ listen: LOOPBACK, log, ...options, store });
  const findings: ProxyEvents['finding'][] = [];
  proxy.on('finding', (finding) => findings.push(finding));
  return {
    proxy,
    store,
    logged,
    findings,
    finding: (kind: string) =>
      until(() => findings.find((each) => each.kind === kind), `a finding of ${kind}`),
    /** Waits until these switches are connected and their tables have been read. */
    ready: (...names: string[]) =>
      until(() => {
        const { switches } = proxy.status();
        return names.every((name) =>
          switches.some((each) => each.name === name && each.version && !each.unread),
        );
      }, names.join()),
    async [Symbol.asyncDispose]() {
      await proxy.close();
      if (!options.store) await store.close();
    },
  };
}

/** Listens on loopback, and hands over each connection for the test to play the controller on. */
export async function listenAsController(port = 0) {
  const sockets: Socket[] = [];
  let taken = 0;
  const server = createServer((socket) =>
    sockets.push(socket.setNoDelay(true).on('error', () => undefined)),
  );
  await once(server.listen({ ...LOOPBACK, port }), 'listening');
  return {
    address: { ...LOOPBACK, port: (server.address() as AddressInfo).port },
    async next() {
      const index = taken++;
      return until(() => sockets[index], 'a connection to the controller');
    },
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

export async function until<T>(
  check: () => T | Promise<T>,
  what = 'a condition',
  timeoutMs = 30_000,
) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline;) {
    const result = await check();
    if (result) return result;
    await sleep(10);
  }
  throw new Error(`Waited in vain for ${what}.`);
}

interface Tables {
  readonly rules: Iterable<Rule>;
  readonly groups: { values(): Iterable<Group> };
  readonly meters: { values(): Iterable<Meter> };
}

/** Rules, groups and meters as sorted lines, without the flags, which switches report as they like. */
export function tablesText({ rules, groups, meters }: Tables) {
  return [
    ...Array.from(rules, (rule) => formatRule({ ...rule, options: { ...rule.options, flags: 0 } })),
    ...Array.from(groups.values(), (group) => formatGroup(group)),
    ...Array.from(meters.values(), (meter) => formatMeter(meter)),
  ].sort();
}

/** Starts proxy-process.ts, and resolves once it listens. */
export async function spawnProxy(options: Omit<ProxyOptions, 'store' | 'log'> & { db: string }) {
  const file = fileURLToPath(new URL('proxy-process.ts', import.meta.url));
  const child = execa('node', ['--import', 'tsx', file, JSON.stringify(options)], {
    reject: false,
  });
  const [line] = await Promise.race([
    once(child.stdout, 'data') as Promise<unknown[]>,
    child.then(({ stderr }) => Promise.reject(new Error(`The proxy did not start: ${stderr}`))),
  ]);
  return {
    address: JSON.parse(String(line)) as ProxyAddress,
    async kill() {
      child.kill('SIGKILL');
      await child;
    },
  };
}
