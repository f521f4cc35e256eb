import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { parseRule } from '../../src/formats/flow-text/index.js';
import { OpenFlowChannel } from '../../src/openflow/channel.js';
import { encodeMessage } from '../../src/openflow/codec.js';
import { wireOfMatch } from '../../src/openflow/match/to-wire.js';
import type { Body, Message } from '../../src/openflow/messages.js';
import { headOf } from '../../src/openflow/rule-writer.js';
import { SwitchClient } from '../../src/openflow/switch-client.js';
import { OF10, OF13, ONF } from '../../src/openflow/wire/numbers.js';
import type { ProxyOptions } from '../../src/proxy/options.js';
import { standardMatchOf } from '../../src/openflow/match/to-standard.js';
import type { Ovs } from './ovs.js';
import { listenAsController, startWatchedProxy, tablesText } from './proxy.js';

export type Rig = Awaited<ReturnType<typeof startRig>>;

export type VersionName = '1.0' | '1.3' | '1.4' | '1.5';

let bridges = 0;

/** A bridge with dpid 1 and ports 1 to 3, and the path at which it looks for its controller. */
export async function addControlledBridge(ovs: Ovs, flowLimit?: number) {
  const bridge = `br${++bridges}`;
  const path = join(ovs.dir, `${bridge}.controller`);
  await ovs.addBridge(bridge, [1, 2, 3]);
  const limit =
    flowLimit === undefined
      ? []
      : [
          '--',
          '--id=@t',
          'create',
          'flow_table',
          `flow_limit=${flowLimit}`,
          '--',
          'set',
          'bridge',
          bridge,
          'flow_tables:1=@t',
        ];
  await ovs.vsctl('set', 'bridge', bridge, 'other-config:datapath-id=0000000000000001', ...limit);
  return {
    bridge,
    path,
    ofctl: (command: string, ...args: string[]) => ovs.ofctl([command, bridge, ...args]),
    attach: (to = path) =>
      ovs.vsctl(
        '--',
        '--id=@c',
        'create',
        'controller',
        `target="unix:${to}"`,
        'max_backoff=1000',
        '--',
        'set',
        'bridge',
        bridge,
        'controller=@c',
      ),
    /** What the switch itself says that it holds, as `tablesText` would print it. */
    async switchText() {
      const socket = connect(ovs.socketOf(bridge));
      await once(socket, 'connect');
      const client = await SwitchClient.open(socket);
      const [rules, groups, meters] = await Promise.all([
        client.readRules({}),
        client.readGroups(),
        client.readMeters(),
      ]);
      client.close();
      return tablesText({
        rules: rules!.map(({ rule }) => rule),
        groups: groups!,
        meters: meters!,
      });
    },
  };
}

/** A real switch `s1`, the proxy, and a controller that the test plays. */
export async function startRig(
  ovs: Ovs,
  versionName: VersionName,
  {
    flowLimit,
    preload,
    ...options
  }: Partial<ProxyOptions> & { flowLimit?: number; preload?: string } = {},
) {
  const version = Number(versionName.slice(2)) + 1;
  const sw = await addControlledBridge(ovs, flowLimit);
  const listener = await listenAsController();
  const watched = await startWatchedProxy({
    listen: { path: sw.path },
    controller: listener.address,
    pollMs: 600_000,
    ...options,
  });
  await sw.attach();
  const controller = await OpenFlowChannel.open(await listener.next(), { versions: [version] });
  const events: Message[] = [];
  controller.onEvent((message) => events.push(message));
  if (preload) await sw.ofctl('add-flow', preload);
  await controller.barrier();
  await watched.ready('s1');

  return {
    ...watched,
    ...sw,
    version,
    controller,
    /** All that the controller got without asking. */
    events,
    add: (...rules: string[]) => controller.send(rules.map((rule) => flowMod(version, rule))),
    remove: (match: string) =>
      controller.send([flowMod(version, `${match},actions=drop`, 'delete')]),
    receive: (port: number, frame: Buffer) =>
      ovs.appctl('netdev-dummy/receive', `${sw.bridge}-${port}`, frame.toString('hex')),
    async bundle(id: number, rules: string[], end: 'commit' | 'discard') {
      const head = (type: number) => Buffer.from([0, 0, 0, id, 0, type, 0, 3]);
      await controller.pipeline(rules.length + 2, (writer, xid, index) => {
        const rule = rules[index - 1];
        const data = rule
          ? Buffer.concat([head(0), encodeMessage({ ...flowMod(version, rule), version, xid })])
          : head(index === 0 ? 0 : end === 'commit' ? 4 : 6);
        // The replies to opening and closing get an id that nothing waits for.
        const body: Body =
          version === OF13
            ? { type: 'experimenter', experimenter: ONF, subtype: rule ? 2301 : 2300, data }
            : { type: 'unknown', code: rule ? 34 : 33, data };
        writer.bytes(encodeMessage({ ...body, version, xid: rule ? xid : 0 }));
      });
    },
    async [Symbol.asyncDispose]() {
      await watched[Symbol.asyncDispose]();
      await listener[Symbol.asyncDispose]();
      await ovs.vsctl('del-br', sw.bridge);
    },
  };
}

export function flowMod(version: number, text: string, command: 'add' | 'delete' = 'add'): Body {
  const { table, priority, match, actions, options } = parseRule(text);
  const mod = { ...headOf(options), type: 'flow_mod', command, table, priority, actions } as const;
  if (version === OF10) return { ...mod, match: standardMatchOf(match)! };
  return { ...mod, match: wireOfMatch(match, version) };
}
