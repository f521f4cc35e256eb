import { type ScanOptions, scan } from '../../src/audit/scan.js';
import { FORWARDING_ACTIONS, type ForwardingAction } from '../../src/detection/deviation.js';
import { type ScanResult, verdictOf } from '../../src/detection/result.js';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import type { Network } from '../../src/network/network.js';
import { portAddress } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import type { Implant } from '../../src/shadow/implants/implant.js';
import { parseImplant } from '../../src/shadow/implants/parse.js';
import { SCOPES, type Scope, randomImplant } from '../../src/shadow/implants/random.js';
import type { Shadow } from '../../src/shadow/shadow.js';

/** Sabotages a running shadow, scans it, and holds the findings against what was done. */
export async function drill(
  network: Network,
  shadow: Shadow,
  given: readonly (Implant | string)[],
  options: ScanOptions,
) {
  const implants = given.map((each) =>
    typeof each === 'string' ? parseImplant(each, network) : each,
  );
  await shadow.setImplants(implants);
  const result = await scan(network, shadow, options);
  return {
    result,
    verdict: verdictOf(result),
    charges: chargesOf(result),
    ...score(implants, result),
  };
}

export type Drill = Awaited<ReturnType<typeof drill>>;

/** `s3 drop`, `s3,s4 false-report`: one for each finding, sorted. */
export function chargesOf({
  findings,
}: {
  findings: readonly { suspects: readonly string[]; action?: string; kind: string }[];
}) {
  return findings
    .map(({ suspects, action, kind }) => `${suspects.join()} ${action ?? kind}`)
    .sort();
}

function score(implants: readonly Implant[], { findings }: ScanResult) {
  const named = (implant: Implant, how: 'among' | 'alone' | 'with its action') =>
    findings.some(
      ({ suspects, action }) =>
        suspects.includes(implant.switch) &&
        (how === 'among' || suspects.length === 1) &&
        (how !== 'with its action' || action === implant.action),
    );
  const without = (how: Parameters<typeof named>[1]) =>
    implants.filter((implant) => !named(implant, how)).map(({ text }) => text);
  const guilty = new Set(implants.map((implant) => implant.switch));
  return {
    undetected: without('among'),
    unlocalised: without('alone'),
    unclassified: without('with its action'),
    falselyAccused: [...new Set(findings.flatMap(({ suspects }) => suspects))].filter(
      (name) => !guilty.has(name),
    ),
  };
}

/** An implant that really affects some traffic. What is not given is drawn. */
export function drawImplant(
  network: Network,
  random: Random,
  wanted: { switch?: string; action?: ForwardingAction; scope?: Scope } = {},
) {
  for (let attempt = 0; attempt < 100; attempt++) {
    const name = wanted.switch ?? random.pick([...network.switches.keys()]);
    const implant = randomImplant(
      network,
      name,
      wanted.action ?? random.pick(FORWARDING_ACTIONS),
      wanted.scope ?? random.pick(SCOPES),
      random,
    );
    if (implant) return implant;
  }
  throw new Error(`No implant fits ${JSON.stringify(wanted)}.`);
}

/** That many switches, of which the first two at least are neighbours. */
export function drawConspirators(network: Network, count: number, random: Random) {
  const pair = random.pick(network.links).map((end) => end.switch);
  return [...new Set([...pair, ...random.shuffled(network.switches.keys())])].slice(0, count);
}

/**
 * Loads the network with traffic between its edges, and narrows its busiest links until their
 * queues really overflow. Resolves with a function that reads the loss in those queues since.
 */
export async function congest(
  network: Network,
  shadow: Shadow,
  random: Random,
  { ratePerSecond = 3000, links = 4, utilisation = 0.6 } = {},
) {
  const cabling = new Cabling(network);
  const predictor = new Predictor(network);
  const { matches } = network.pool;
  const packets = Array.from({ length: 1024 }, (): Arrival => {
    const from = random.pick(cabling.edgePorts());
    const match = matches.get(random.below(matches.size));
    const headers = drawHeaders(
      match.length > 0 ? match : parseMatch('ip,nw_dst=10.0.0.1'),
      random,
    );
    return { switch: from.switch, inPort: from.port, ...makePacket(headers, random.bytes(64)) };
  });
  const crossings = packets
    .flatMap((packet) => predictor.predict(packet).outcomes[0].hops.slice(1))
    .map((hop) => portAddress(cabling.peer({ switch: hop.switch, port: hop.inPort })!));
  const bottlenecks = network.links
    .flat()
    .map((port) => ({
      port,
      share: crossings.filter((each) => each === portAddress(port)).length / packets.length,
    }))
    .sort((a, b) => b.share - a.share)
    .slice(0, links)
    .map(({ port, share }) => ({ port, ratePerSecond: (share * ratePerSecond) / utilisation }));
  await shadow.setBottlenecks(bottlenecks);
  await shadow.startTraffic({ packets, ratePerSecond, durationMs: 3_600_000 });
  return async () =>
    (await shadow.readBottlenecks()).map(({ sent, dropped }) => dropped / (sent + dropped));
}
