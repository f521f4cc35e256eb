/** The work that sends no packet. */
import { loadNetwork } from '../../src/formats/network-file.js';
import { LoopWatch } from '../../src/hsa/incremental/loop-watch.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { checkNetwork } from '../../src/hsa/check/check.js';
import { Cabling } from '../../src/network/cabling.js';
import { type Network, switchOf } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import { RuleList } from '../../src/network/rule-list.js';
import { formatRule } from '../../src/formats/flow-text/index.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import { rankSwitches } from '../../src/probing/ranking/zones.js';
import { counted } from '../../src/report/wording.js';
import { MAIN } from '../../test/support/cli.js';
import { dataPath } from '../../test/support/data-path.js';
import { paperNetwork } from '../../test/support/networks.js';
import { startOvs } from '../../test/support/ovs.js';
import { type Row, cpuOf, measuredNode, median, onDisk, seconds, timed } from './row.js';

const STANFORD = dataPath('stanford', 'network.yaml');

export async function traceRow(): Promise<Row> {
  const network = await paperNetwork('aarnet', 40);
  await using files = await onDisk(network);
  const [from] = new Cabling(network).edgePorts();
  const args = ['--from', `${from.switch}:${from.port}`, '--packet', 'ip,nw_dst=10.0.9.1'];
  const row = await processRow(['trace', files.file, ...args], 0);
  return { ...row, work: 'aarnet: trace, the whole process', target: '0.3 s' };
}

export async function checkRow(): Promise<Row> {
  const row = await processRow(['check', STANFORD], 1);
  return { ...row, work: 'stanford: check, the whole process', target: '2 s' };
}

async function processRow(args: readonly string[], status: number) {
  const measure = async (words: readonly string[], wanted: number) => {
    const runs = [];
    while (runs.length < 7) runs.push(await measuredNode(...words));
    const failed = runs.find(({ exitCode }) => exitCode !== wanted);
    if (failed) throw new Error(failed.stderr);
    const [ms, cpuMs] = [runs.map((run) => run.durationMs), runs.map((run) => run.cpuMs)];
    return `${seconds(median(ms))}, ${seconds(median(cpuMs))} of CPU`;
  };
  return {
    measured: await measure([MAIN, ...args], status),
    baseline: `an empty Node ${await measure(['-e', ''], 0)}`,
  };
}

/** As APKeep is measured: every rule goes in, in random order, and then out again. */
export async function loopRow(): Promise<Row> {
  const { network } = await loadNetwork(STANFORD);
  const all = [...network.switches.values()];
  const rules = new Random(1).shuffled(
    all.flatMap(({ name, rules }) => [...rules].map((rule) => ({ name, rule }))),
  );
  const empty = all.map((sw) => [sw.name, { ...sw, rules: new RuleList(network.pool) }] as const);
  const watch = new LoopWatch({ ...network, switches: new Map(empty) });
  let loops = 0;
  const ms = cpuOf(() => {
    for (const { name, rule } of rules) loops += Number(watch.add(name, rule) !== undefined);
    for (const { name, rule } of rules) loops += Number(watch.remove(name, rule) !== undefined);
  });
  return {
    work: 'stanford: one rule change, with loops checked again',
    measured: `${Math.round((500 * ms) / rules.length)} µs of CPU on average; ${counted(loops)} of ${counted(2 * rules.length, 'change')} led into a loop`,
    baseline: `a whole check ${seconds(cpuOf(() => checkNetwork(network, [])))} of CPU`,
    target: '100 µs',
  };
}

export async function rankingRow(): Promise<Row> {
  const network = await paperNetwork('sprint', 315);
  const random = new Random(1);
  const predictor = new Predictor(network);
  const paths = Array.from(packetsOf(network, 640_000, random), (packet) =>
    predictor.predict(packet).outcomes[0].hops.map((hop) => hop.switch),
  );
  const ms = cpuOf(() => rankSwitches(paths, [...network.switches.keys()], random));
  return {
    work: 'sprint: ranking from 640,000 trajectories',
    measured: `${seconds(ms)} of CPU`,
    target: '7 s',
  };
}

/** One switch's treatment of a packet, by the predictor and by Open vSwitch. */
export async function predictionRow(): Promise<Row> {
  const network = await paperNetwork('zib54', 800);
  const [sw] = network.switches.values();
  const one = { ...network, switches: new Map([[sw.name, sw]]), links: [] };
  const packets = [...packetsOf(one, 5000, new Random(1))];
  const predictor = new Predictor(one);
  const ms = await timed(() => packets.map((packet) => predictor.predict(packet)));
  const ovs = await startOvs();
  try {
    await ovs.addBridge('b', [...sw.ports.keys()]);
    await ovs.ofctl(
      ['--bundle', 'add-flows', 'b', '-'],
      [...sw.rules].map((rule) => formatRule(rule)).join('\n'),
    );
    const traceMs = await timed(async () => {
      for (const { inPort, frame } of packets)
        await ovs.appctl('ofproto/trace', 'b', `in_port=${inPort}`, frame.toString('hex'));
    });
    const each = (total: number) => `${((1000 * total) / packets.length).toFixed(1)} µs`;
    return {
      work: 'zib54: predicting one hop',
      measured: each(ms),
      baseline: `ofproto/trace over an open socket ${each(traceMs)}`,
    };
  } finally {
    await ovs.stop();
  }
}

/** Each is for a random rule, at a random edge port. */
function* packetsOf(network: Network, count: number, random: Random) {
  const ports = new Cabling(network).edgePorts();
  for (let n = 0; n < count; n++) {
    const { switch: name, port } = random.pick(ports);
    const { rules } = switchOf(network, name);
    const headers = drawHeaders(rules.match(random.below(rules.size)), random);
    yield { switch: name, inPort: port, ...makePacket(headers) };
  }
}
