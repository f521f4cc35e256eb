/**
 * The client's pace against a real Open vSwitch, as a ratio to the floor: the same bytes, made
 * beforehand, written to the socket and answered with no decoding.
 */
import { connect } from 'node:net';
import { parseRule } from '../src/formats/flow-text/index.js';
import { exactMatch } from '../src/network/match.js';
import { RuleList, RulePool } from '../src/network/rule-list.js';
import type { Rule } from '../src/network/rule.js';
import { writerOfRuleList } from '../src/openflow/rule-writer.js';
import { SwitchClient } from '../src/openflow/switch-client.js';
import { Writer } from '../src/openflow/wire/writer.js';
import { startOvs } from '../test/support/ovs.js';

const COUNT = 100_000;

const counting = parseRule('cookie=1,priority=65535 actions=load:1->reg15,resubmit(,0)');
const rules = Array.from({ length: COUNT }, (_, n): Rule => {
  const match = exactMatch({
    ...{ in_port: 1n, reg15: 0n, eth_src: 2n, eth_dst: 4n, eth_type: 0x800n, vlan_tci: 0n },
    ...{ nw_src: 1n, nw_dst: BigInt(n), nw_proto: 17n, tp_src: 7n, tp_dst: 9n },
  });
  return { ...counting, match };
});
const list = RuleList.from(rules, new RulePool());

const ovs = await startOvs();
try {
  await ovs.addBridge('s1', [1]);
  const socket = connect(ovs.socketOf('s1'));
  const client = await SwitchClient.open(socket);
  const bytes = new Writer(4);
  const write = writerOfRuleList(list);
  for (let row = 0; row < COUNT; row++) write(bytes, 0, row);

  const install = async (name: string, work: () => Promise<unknown>, floorMs?: number) => {
    await client.removeRules({});
    return measure(name, work, floorMs);
  };
  const floorMs = await install('add: floor', () => {
    socket.write(bytes.finish());
    return client.barrier();
  });
  await install('add: installRules', () => client.installRules(list), floorMs);
  await install('add: addRules', () => client.addRules(rules), floorMs);

  const all = { table: 255, outPort: 0xffffffff, outGroup: 0xffffffff, cookie: 0n, cookieMask: 0n };
  const request = { type: 'flow_stats_request', flags: 0, match: [], ...all } as const;
  const readFloorMs = await measure('read: floor', () =>
    client.channel.requestParts(request, 'flow_stats_reply', () => undefined),
  );
  await measure('read: readRules', () => client.readRules({}), readFloorMs);
  client.close();
} finally {
  await ovs.stop();
}

async function measure(name: string, work: () => Promise<unknown>, floorMs?: number) {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  await work();
  const ms = performance.now() - start;
  const { user, system } = process.cpuUsage(cpu);
  const ratio = floorMs ? `${(ms / floorMs).toFixed(2)} times the floor` : '';
  const own = `${((user + system) / 1000).toFixed(0)} ms of own CPU`;
  console.log(`${name.padEnd(20)}${ms.toFixed(0).padStart(6)} ms ${own.padStart(20)}  ${ratio}`);
  return ms;
}
