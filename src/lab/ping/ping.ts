import { randomBytes } from 'node:crypto';
import { InputError, present } from '../../network/errors.js';
import { type AddressedHost, addressOf } from '../../network/hosts.js';
import type { Network } from '../../network/network.js';
import type { PingDocument } from '../../report/documents/testbed.js';
import type { OpenShadow } from '../../shadow/shadow.js';
import type { Hosts } from '../hosts.js';
import type { TestbedLinks } from '../links.js';
import type { PingRequest } from '../requests.js';
import { type SeenFrame, sniff } from '../sniffer.js';
import { explainFailure } from './explain.js';
import { PingFrames } from './ping-frames.js';
import { StopFinder } from './stop-finder.js';

interface PingSetting {
  readonly parts: OpenShadow;
  readonly hosts: Hosts;
  readonly links: TestbedLinks;
  /** As the file has it, and as it is now. */
  readonly network: Network;
  readonly readNetwork: () => Promise<Network>;
  readonly hasController: boolean;
  readonly signal?: AbortSignal;
}

interface Pair {
  readonly from: AddressedHost;
  readonly to: AddressedHost;
  readonly address: string;
}

type Result = PingDocument['pings'][number];

export const DEFAULT_TIMEOUT_MS = 3000;
/**
 * The kernel's table of neighbours is one for the whole machine, and usually holds 1,024. So hosts
 * ping in groups of this size, one group against another, and forget their neighbours in between.
 */
const GROUP_SIZE = 11;
const WATCHED_MS = 1000;
const MAX_SEEN_FRAMES = 200_000;

/** Pings between all the chosen hosts. Those that fail are tried once more, with every port tapped. */
export async function pingHosts(
  setting: PingSetting,
  request: PingRequest,
): Promise<{ pings: Result[]; loops: boolean }> {
  const { parts, hosts, links, signal } = setting;
  const timeoutMs = request.timeoutMs ?? DEFAULT_TIMEOUT_MS + Math.ceil(4 * links.totalDelayMs);
  const pairs = pairsOf(hosts, request);
  const batches = inBatches(pairs, hosts);
  const results = new Map<Pair, Result>();
  let loops = false;
  for (const batch of batches) {
    signal?.throwIfAborted();
    const answers = await send(setting, batch, randomBytes(8), timeoutMs);
    const failed = batch.filter((pair, index) => {
      const rttMs = answers[index];
      if (typeof rttMs === 'number') results.set(pair, answered(pair, rttMs));
      return typeof rttMs !== 'number';
    });
    if (failed.length > 0) {
      const watchedMs = Math.min(timeoutMs, WATCHED_MS + 4 * links.totalDelayMs);
      loops = (await watch(setting, failed, watchedMs, results)) || loops;
    }
    if (batches.length > 1)
      await parts.agent.call('unlearn', { hosts: indexesIn(batch, hosts), all: true });
  }
  return { pings: pairs.map((pair) => present(results.get(pair))), loops };
}

/** Resolves with whether packets were circling. */
async function watch(
  setting: PingSetting,
  pairs: readonly Pair[],
  timeoutMs: number,
  results: Map<Pair, Result>,
): Promise<boolean> {
  const { parts, hosts, links, network, hasController } = setting;
  const token = randomBytes(8);
  const before = await setting.readNetwork();
  const seen: SeenFrame[] = [];
  const sniffer = await sniff(parts, { keep: 'small' }, (each) => {
    if (seen.length < MAX_SEEN_FRAMES) seen.push(each);
  });
  const answers = await send(setting, pairs, token, timeoutMs);
  const isPartial = (await sniffer.stop()) > 0 || seen.length === MAX_SEEN_FRAMES;
  const frames = new PingFrames(seen, token);
  const linkAt = links.at.bind(links);
  const now = await setting.readNetwork();
  const stops = new StopFinder({ before, now, file: network, linkAt, hasController });
  pairs.forEach((pair, index) => {
    const answer = answers[index];
    if (typeof answer === 'number') {
      results.set(pair, answered(pair, answer));
      return;
    }
    const ping = { ...pair, index, refusal: answer ?? undefined };
    const failure = explainFailure(ping, { frames, stops, hosts: hosts.all, linkAt });
    const doubt = isPartial && !frames.loops ? ' (the taps missed frames, so this is unsure)' : '';
    results.set(pair, {
      ...named(pair),
      answered: false,
      failure: { ...failure, reason: failure.reason + doubt },
    });
  });
  return frames.loops;
}

async function send(
  { parts: { agent }, hosts }: PingSetting,
  pairs: readonly Pair[],
  token: Buffer,
  timeoutMs: number,
): Promise<(number | string | null)[]> {
  // A host that has asked for a neighbour in vain would not ask again for a second.
  await agent.call('unlearn', { hosts: indexesIn(pairs, hosts), all: false });
  const pings = pairs.map(({ from, address }) => [hosts.all.indexOf(from), address] as const);
  return agent.call('ping', { pings, timeoutMs }, token);
}

function pairsOf(hosts: Hosts, request: PingRequest): Pair[] {
  const chosen = (names?: readonly string[]): readonly AddressedHost[] =>
    names ? [...new Set(names)].map((name) => present(hosts.all[hosts.indexOf(name)])) : hosts.all;
  const targets = chosen(request.to);
  const pairs = chosen(request.from).flatMap((from) =>
    targets.flatMap((to) =>
      ([4, 6] as const).flatMap((family) => {
        const address = addressOf(to, family);
        return from !== to && address && addressOf(from, family) ? { from, to, address } : [];
      }),
    ),
  );
  if (pairs.length > 0) return pairs;
  throw new InputError(
    'There is nothing to ping: that takes two hosts with addresses of one family. They go under "hosts" in the network file.',
  );
}

function inBatches(pairs: readonly Pair[], { all }: Hosts): Pair[][] {
  const groups = new Map(all.map((host, index) => [host, Math.floor(index / GROUP_SIZE)]));
  const batches = new Map<string, Pair[]>();
  for (const pair of pairs) {
    const key = [groups.get(pair.from), groups.get(pair.to)].sort().join();
    if (!batches.get(key)?.push(pair)) batches.set(key, [pair]);
  }
  return [...batches.values()];
}

function indexesIn(pairs: readonly Pair[], { all }: Hosts): number[] {
  const involved = new Set(pairs.flatMap(({ from, to }) => [from, to]));
  return Array.from(involved, (host) => all.indexOf(host));
}

function named({ from, to, address }: Pair): Pick<Result, 'from' | 'to' | 'address'> {
  return { from: from.name, to: to.name, address };
}

function answered(pair: Pair, rttMs: number): Result {
  return { ...named(pair), answered: true, rttMs: Math.round(rttMs * 1000) / 1000 };
}
