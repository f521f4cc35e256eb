import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import type { Network } from '../../src/network/network.js';
import { OpenFlowChannel } from '../../src/openflow/channel.js';
import { OF13 } from '../../src/openflow/wire/numbers.js';
import type { Ovs } from './ovs.js';
import { LOOPBACK, until } from './proxy.js';

/**
 * A network's switches as real bridges, with a stream socket for each link. They look for their
 * controller at `socket`, and have the file's dpids, or else 1, 2 and so on. Their tables are empty.
 */
export async function addCabledBridges(ovs: Ovs, { switches, links }: Network) {
  const socket = join(ovs.dir, 'controller.sock');
  const cable = (index: number) => join(ovs.dir, `cable-${index}`);
  await ovs.vsctl(
    ...[...switches.values()].flatMap(({ name, dpid, ports }, index) => [
      ...['--', 'add-br', name, '--', `--id=@${name}`, 'create', 'controller'],
      ...[`target="unix:${socket}"`, 'max_backoff=1000', 'connection_mode=out-of-band'],
      ...['--', 'set', 'bridge', name, 'datapath_type=dummy', 'fail_mode=secure'],
      `other-config:datapath-id=${(dpid ?? index + 1).toString(16).padStart(16, '0')}`,
      `controller=@${name}`,
      ...[...ports.keys()].flatMap((port) => [
        ...['--', 'add-port', name, `${name}-${port}`],
        ...['--', 'set', 'interface', `${name}-${port}`, 'type=dummy', `ofport_request=${port}`],
      ]),
    ]),
  );
  for (const [end, option] of ['pstream=punix', 'stream=unix'].entries()) {
    if (links.length === 0) break;
    await ovs.vsctl(
      ...links.flatMap((link, index) => [
        ...['--', 'set', 'interface', `${link[end].switch}-${link[end].port}`],
        `options:${option}:${cable(index)}`,
      ]),
    );
  }
  return { socket };
}

/** A controller on loopback that says nothing but what the test sends, and no LLDP. */
export async function startQuietController(version = OF13) {
  const channels = new Map<bigint, OpenFlowChannel>();
  const packetIns: Buffer[] = [];
  const server = createServer((socket) => {
    const greet = async () => {
      const channel = await OpenFlowChannel.open(socket, { versions: [version] });
      channel.onEvent((message) => {
        if (message.type === 'packet_in') packetIns.push(message.data);
      });
      const [features] = await channel.request({ type: 'features_request' }, 'features_reply');
      channels.set(features.dpid, channel);
    };
    greet().catch(() => socket.destroy());
  });
  await once(server.listen(LOOPBACK), 'listening');
  return {
    address: { ...LOOPBACK, port: (server.address() as AddressInfo).port },
    /** The frames that it was sent. */
    packetIns,
    channel: (dpid: number) => until(() => channels.get(BigInt(dpid)), `dpid ${dpid}`),
    stop() {
      server.close();
      for (const channel of channels.values()) channel.close();
    },
  };
}
