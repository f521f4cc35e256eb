// What the proxy costs: the same exchanges over loopback, directly and through a proxy in another
// process, with its journal and a SQLite file. This process plays the switch and the controller.
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PORT } from '../src/network/ports.js';
import { encodeMessage } from '../src/openflow/codec.js';
import { Framer } from '../src/openflow/framer.js';
import { helloOffering } from '../src/openflow/hello.js';
import type { Body } from '../src/openflow/messages.js';
import { NO_BUFFER, OF13 } from '../src/openflow/wire/numbers.js';
import { buildFrame } from '../src/packet/build.js';
import type { ProxyAddress } from '../src/proxy/options.js';
import { packetIn, playSwitch } from '../test/support/mock-switch.js';
import { flowMod } from '../test/support/proxy-rig.js';
import { LOOPBACK, listenAsController, spawnProxy } from '../test/support/proxy.js';

const ROUND_TRIPS = 3000;
const MESSAGES = 200_000;
const RULES = 50_000;
const CODE = { packetIn: 10, packetOut: 13, barrierReply: 21 };

const wire = (body: Body) => encodeMessage({ ...body, version: OF13, xid: 1 });
const frame = buildFrame({ eth_type: 0x800n, nw_proto: 17n, nw_ttl: 64n }, Buffer.alloc(86));
const IN = wire(packetIn(1, frame));
const OUT = wire({
  type: 'packet_out',
  bufferId: NO_BUFFER,
  inPort: PORT.CONTROLLER,
  actions: [{ type: 'output', port: 2 }],
  data: frame,
});
const BARRIER = wire({ type: 'barrier_request' });
const mods = Array.from({ length: RULES }, (_, n) =>
  wire(flowMod(OF13, `ip,nw_dst=10.0.${n >> 8}.${n & 255},actions=output:2`)),
);

const dir = mkdtempSync(join(tmpdir(), 'wedgetail-bench-'));
const listener = await listenAsController();
const proxy = await spawnProxy({
  listen: LOOPBACK,
  controller: listener.address,
  db: join(dir, 'intent.db'),
  journalDir: dir,
  pollMs: 3_600_000,
});
try {
  const [direct, proxied] = [await pair(listener.address), await pair(proxy.address)];
  await sleep(500);
  for (const kind of ['packetTrip', 'modTrip'] as const) {
    const times: [number[], number[]] = [[], []];
    // The two take turns, so that both meet the same load. The first third warms up.
    for (let n = 0; n < 1.5 * ROUND_TRIPS; n++) {
      for (const [index, each] of [direct, proxied].entries()) {
        const ms = await timed(() => each[kind](n));
        if (n >= ROUND_TRIPS / 2) times[index].push(ms);
      }
    }
    const at = (share: number) => {
      const [a, b] = times.map(
        (list) => list.sort((x, y) => x - y)[Math.floor(share * list.length)],
      ) as [number, number];
      return `direct ${a.toFixed(3)} ms, proxied ${b.toFixed(3)} ms, added ${(b - a).toFixed(3)} ms`;
    };
    const name = kind === 'packetTrip' ? 'packet-in to packet-out' : 'flow mod to barrier reply';
    console.log(`${name}\n  p50 ${at(0.5)}\n  p99 ${at(0.99)}`);
  }
  for (const [kind, count] of [
    ['packetIns', MESSAGES],
    ['packetOuts', MESSAGES],
    ['flowMods', RULES],
  ] as const) {
    const rate = async (each: typeof direct) =>
      Math.round((1000 * count) / (await timed(each[kind])));
    console.log(`${kind} a second: direct ${await rate(direct)}, proxied ${await rate(proxied)}`);
  }
} finally {
  await proxy.kill();
  await listener[Symbol.asyncDispose]();
  rmSync(dir, { recursive: true });
}

async function timed(work: () => Promise<void>) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function pair(address: ProxyAddress) {
  let awaited = { code: -1, left: 0, done: (): void => undefined };
  const count = (bytes: Buffer) => {
    if (bytes[1] === awaited.code && --awaited.left === 0) awaited.done();
    return false;
  };
  const sw = playSwitch(connect(address).setNoDelay(true), 1n, count).stream;
  const controller = await listener.next();
  const framer = new Framer();
  controller.on('data', (chunk: Buffer) => framer.push(chunk, count));
  controller.write(
    Buffer.concat([encodeMessage(helloOffering([OF13])), wire({ type: 'features_request' })]),
  );
  const exchange = (from: typeof sw, bytes: Buffer, code: number, left = 1) =>
    new Promise<void>((done) => {
      awaited = { code, left, done };
      from.write(bytes);
    });
  const many = (bytes: Buffer) => Buffer.alloc(MESSAGES * bytes.length, bytes);
  const [ins, outs, all] = [many(IN), many(OUT), Buffer.concat([...mods, BARRIER])];
  return {
    async packetTrip() {
      await exchange(sw, IN, CODE.packetIn);
      await exchange(controller, OUT, CODE.packetOut);
    },
    modTrip: (n: number) =>
      exchange(controller, Buffer.concat([mods[n], BARRIER]), CODE.barrierReply),
    packetIns: () => exchange(sw, ins, CODE.packetIn, MESSAGES),
    packetOuts: () => exchange(controller, outs, CODE.packetOut, MESSAGES),
    flowMods: () => exchange(controller, all, CODE.barrierReply),
  };
}
