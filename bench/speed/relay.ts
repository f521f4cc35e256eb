import { setTimeout as sleep } from 'node:timers/promises';
import { parseNetwork } from '../../src/formats/network-file.js';
import { addCabledBridges, startQuietController } from '../../test/support/cabled-bridges.js';
import { startOvs } from '../../test/support/ovs.js';
import { serve } from '../../test/support/serve.js';
import { type Row, timed } from './row.js';

const SWITCHES = [1, 2, 3, 4, 5];
const MEASURE_MS = 10_000;
const PAUSE_MS = 5;

/** A controller's barrier to a real switch and back through `serve`: idle, and under traces of a flood. */
export async function relayRow(): Promise<Row> {
  const file = floodingMesh();
  const [ovs, controller] = await Promise.all([startOvs(), startQuietController()]);
  try {
    // The cables are left out, so that only the prediction floods.
    const { socket } = await addCabledBridges(ovs, {
      ...(await parseNetwork(file)).network,
      links: [],
    });
    for (const n of SWITCHES) await ovs.ofctl(['add-flow', `s${n}`, 'actions=FLOOD']);
    await using service = await serve({
      controller: controller.address,
      files: { 'mesh.json': file },
      args: ['mesh.json', '--listen', `unix:${socket}`, '--no-replica'],
    });
    await service.ready(SWITCHES.length);
    const channel = await controller.channel(1);
    const roundTrips = async () => {
      const times: number[] = [];
      for (const end = Date.now() + MEASURE_MS; Date.now() < end;) {
        times.push(await timed(() => channel.barrier()));
        await sleep(PAUSE_MS);
      }
      return times.sort((a, b) => a - b);
    };
    let traces = 0;
    const traceAllAlong = async () => {
      for (const end = Date.now() + MEASURE_MS; Date.now() < end; traces++) {
        const answer = await fetch(`${service.url}/api/v1/traces?from=s1:9&packet=arp`);
        if (!answer.ok) throw new Error(await answer.text());
        // It is not parsed, since this process also takes the times.
        await answer.body?.pipeTo(new WritableStream());
      }
    };

    const idle = await roundTrips();
    const [loaded] = await Promise.all([roundTrips(), traceAllAlong()]);
    return {
      work: `The relay's round trip, during ${traces} traces on five flooding switches`,
      measured: figures(loaded),
      baseline: `idle: ${figures(idle)}`,
    };
  } finally {
    controller.stop();
    await ovs.stop();
  }
}

/** Port N of each switch leads to switch N, and port 9 to a host. */
function floodingMesh() {
  const switches = SWITCHES.map((n) => {
    const ports = [...SWITCHES.filter((other) => other !== n), 9];
    return [`s${n}`, { ports, flows: ['actions=FLOOD'] }] as const;
  });
  const links = SWITCHES.flatMap((a) =>
    SWITCHES.filter((b) => b > a).map((b) => [`s${a}:${b}`, `s${b}:${a}`]),
  );
  return JSON.stringify({ version: 1, switches: Object.fromEntries(switches), links });
}

function figures(sorted: readonly number[]) {
  const at = (share: number) => sorted[Math.ceil(share * sorted.length) - 1].toFixed(2);
  return `median ${at(0.5)} ms, 99th percentile ${at(0.99)} ms, longest ${at(1)} ms`;
}
