/** What Open vSwitch itself needs for the same frames and rules, with no analysis. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { planScan } from '../../src/scan/plan.js';
import type { Network } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { writerOfRuleList } from '../../src/openflow/rule-writer.js';
import { SwitchClient } from '../../src/openflow/switch-client.js';
import { ALL_TABLES, ANY_GROUP, OF13 } from '../../src/openflow/wire/numbers.js';
import { Writer } from '../../src/openflow/wire/writer.js';
import { startShadow } from '../../src/shadow/shadow.js';
import { startOvs } from '../../test/support/ovs.js';
import { medianOf, timed } from './row.js';

/** Sends a scan's frames once, captures them at the edge, and fetches every counter undecoded. */
export async function scanFloorMs(network: Network) {
  await using shadow = await startShadow(network, { runtime: 'native', seed: 1 });
  const { probes } = await planScan(network, { seed: 1 });
  const arrivals = probes.map(({ arrival }) => arrival);
  const everything = { table: ALL_TABLES, outPort: PORT.ANY, outGroup: ANY_GROUP, match: [] };
  const request = {
    ...everything,
    type: 'flow_stats_request',
    flags: 0,
    cookie: 0n,
    cookieMask: 0n,
  } as const;
  const fetch = (name: string) =>
    shadow.client(name).channel.requestParts(request, 'flow_stats_reply', () => undefined);
  return await medianOf(3, () =>
    timed(async () => {
      await shadow.exchange(arrivals, { taps: 'edge', lingerMs: 0 });
      await Promise.all([...network.switches.keys()].map(fetch));
    }),
  );
}

/** Makes bridges without ports, and writes flow mods that were encoded beforehand to their sockets. */
export async function mirrorFloorMs(network: Network) {
  const mods = [...network.switches.values()].map(({ rules }) => {
    const writer = new Writer(OF13, 104 * rules.size);
    const write = writerOfRuleList(rules);
    for (let row = 0; row < rules.size; row++) write(writer, 0, row);
    return writer.finish();
  });
  const start = performance.now();
  const ovs = await startOvs();
  try {
    const settings = ['datapath_type=dummy', 'fail_mode=secure'];
    await ovs.vsctl(
      ...mods.flatMap((_, n) => [
        '--',
        'add-br',
        `b${n}`,
        '--',
        'set',
        'bridge',
        `b${n}`,
        ...settings,
      ]),
    );
    await Promise.all(
      mods.map(async (bytes, n) => {
        const socket = connect(ovs.socketOf(`b${n}`));
        const client = await SwitchClient.open(socket, { name: `b${n}`, timeoutMs: 600_000 });
        if (!socket.write(bytes)) await once(socket, 'drain');
        await client.barrier();
        client.close();
      }),
    );
    return performance.now() - start;
  } finally {
    await ovs.stop();
  }
}
