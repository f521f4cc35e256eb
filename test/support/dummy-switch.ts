import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Planting } from '../../src/hsa/planting.js';
import { PORT, type Port } from '../../src/network/ports.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { SwitchClient } from '../../src/openflow/switch-client.js';
import { startOvs } from './ovs.js';
import type { Pipeline } from './random-pipeline.js';

const PCAP_HEADER = 24;
const RECORD_HEADER = 16;

export type DummySwitch = Awaited<ReturnType<typeof startDummySwitch>>;

/** A bridge that is given frames, and tells of every frame that it then sends. */
export async function startDummySwitch(ports: readonly Port[]) {
  const ovs = await startOvs();
  const name = 's1';
  await ovs.addBridge(
    name,
    ports.map(({ number }) => number),
  );
  const interfaces = [
    ...ports.map((port) => ({ ...port, name: `${name}-${port.number}` })),
    { number: PORT.LOCAL, name, tag: undefined, trunks: undefined },
  ];
  const pcapOf = (port: string) => join(ovs.dir, `${port}.pcap`);
  await ovs.vsctl(
    ...interfaces.flatMap(({ name: port, tag, trunks = [] }) => [
      ...['--', 'set', 'interface', port, `options:tx_pcap=${pcapOf(port)}`],
      ...['--', 'set', 'port', port, `tag=${tag ?? '[]'}`, `trunks=[${trunks.join()}]`],
    ]),
  );
  const taps = interfaces.map(({ number, name: port }) => ({
    port: number,
    file: openSync(pcapOf(port), 'r'),
    read: PCAP_HEADER,
  }));
  const client = await SwitchClient.open(connect(ovs.socketOf(name)));
  const packetIns: Buffer[] = [];
  await client.onPacketIn(({ frame }) => packetIns.push(frame));
  let injected = 0;
  const header = Buffer.alloc(RECORD_HEADER);

  const forget = () => ovs.appctl('dpctl/flush-conntrack');

  const dummy = {
    ovs,

    /** The assertion that `ovs-vswitchd` failed, if that is how it ended. */
    failedAssertion: () =>
      /assertion .*/.exec(readFileSync(join(ovs.dir, 'ovs-vswitchd.log'), 'utf8'))?.[0],

    async install({ flows, groups, meters }: Pipeline) {
      const commands = [
        'flow delete',
        'group delete group_id=all',
        ...groups.map((group) => `group add ${group}`),
        ...flows.map((flow) => `flow add ${flow}`),
      ];
      if (meters.length > 0) await ovs.ofctl(['del-meters', name]);
      for (const meter of meters) await ovs.ofctl(['add-meter', name, meter]);
      await ovs.ofctl(['bundle', name, '-'], commands.join('\n'));
      await ovs.appctl('revalidator/purge');
    },

    removeRules: (table: number) => client.removeRules({ table }),

    /** What the switch sends for these packets, at most 100, starting with no known connection. */
    async receive(...arrivals: Pick<Arrival, 'inPort' | 'frame'>[]) {
      await forget();
      return dummy.receiveNext(...arrivals);
    },

    /** Makes these the only connections that the switch knows. */
    async plant(plantings: readonly Planting[]) {
      await forget();
      const refusals = await client.packetOut(plantings);
      if (refusals.length > 0)
        throw new Error(`A planting was refused: ${JSON.stringify(refusals)}`);
    },

    /** `receive`, with the connections that earlier packets have left. */
    async receiveNext(...arrivals: Pick<Arrival, 'inPort' | 'frame'>[]) {
      const requests: Promise<string>[] = [];
      for (const { number } of ports) {
        const frames = arrivals
          .filter(({ inPort }) => inPort === number)
          .map(({ frame }) => frame.toString('hex'));
        if (frames.length > 0)
          requests.push(ovs.appctl('netdev-dummy/receive', `${name}-${number}`, ...frames));
      }
      await Promise.all(requests);
      injected += arrivals.length;
      // Each turn of the daemon's loop takes a frame from each port, then answers requests.
      const deadline = Date.now() + 30_000;
      for (;;) {
        const stats = (await client.readPortStats()) ?? [];
        if (stats.reduce((sum, { rxPackets }) => sum + Number(rxPackets), 0) === injected) break;
        if (Date.now() > deadline) throw new Error('The switch has not taken every frame.');
        await setTimeout(1);
      }
      const sent: { port: number; frame: Buffer }[] = packetIns
        .splice(0)
        .map((each) => ({ port: PORT.CONTROLLER, frame: each }));
      for (const tap of taps) {
        while (readSync(tap.file, header, 0, RECORD_HEADER, tap.read) === RECORD_HEADER) {
          const captured = Buffer.alloc(header.readUInt32LE(8));
          readSync(tap.file, captured, 0, captured.length, tap.read + RECORD_HEADER);
          tap.read += RECORD_HEADER + captured.length;
          sent.push({ port: tap.port, frame: captured });
        }
      }
      return sent;
    },

    async stop() {
      client.close();
      for (const { file } of taps) closeSync(file);
      await ovs.stop();
    },
  };
  return dummy;
}
