import { expect, test } from '@jest/globals';
import { unprovedDifferences } from '../../src/hsa/diff/equivalence.js';
import { DEFAULT_LIMITS } from '../../src/hsa/symbolic/limits.js';
import { networkOf } from '../support/networks.js';

/** A switch's tables, with `$` wherever the two versions differ. Lines that come out empty are left out. */
async function unproved(lines: string[], before: string, after: string) {
  const version = (text: string) => {
    const all = lines.map((line) => line.replaceAll('$', text)).filter(Boolean);
    const of = (pattern: RegExp) => all.filter((line) => pattern.test(line));
    const [groups, meters, flows] = [of(/^group_id/), of(/^meter=/), of(/^(?!group_id|meter=)/)];
    const ports = { 1: 'a', 2: 'b', 3: { down: true }, 4: { type: 'vxlan' } };
    return networkOf({ switches: { s: { ports, flows, groups, meters } } });
  };
  const { rules, groups, meters, limits } = unprovedDifferences(
    await version(before),
    await version(after),
  );
  expect(limits).toEqual([]);
  return { rows: [...rules.before, ...rules.after].map(({ row }) => row), groups, meters };
}

const tracked = 'ip actions=ct(table=1)';
const learning = 'actions=learn(table=1,priority=5,eth_dst=eth_src,output:in_port),resubmit(,1)';

// prettier-ignore
test.each<[string, string[], string, string]>([
  ['a shadowed rule', ['priority=2,ip actions=1', 'priority=1,tcp actions=$'], '2', 'drop'],
  ['a priority that no overlap heeds', ['priority=$,tcp actions=1', 'priority=5,udp actions=2'], '1', '9'],
  ['a drop that a miss does too', ['ip actions=1', '$'], '', 'priority=0 actions=drop'],
  ['a register that nothing reads', ['actions=load:$->reg3,resubmit(,1)', 'table=1,reg2=0 actions=2'], '1', '2'],
  ['a register that is read, to the same end', ['actions=load:$->reg2,resubmit(,1)', 'table=1,reg2=1 actions=2', 'table=1,reg2=2 actions=2'], '1', '2'],
  ['the order of outputs', ['actions=$'], '1,2', '2,1'],
  ['a rule for a value that nothing loads', [tracked, 'table=1,reg0=7 actions=$'], '1', '2'],
  ['a rule for a state that cannot be', [tracked, 'table=1,ct_state=+new+est actions=$'], '1', '2'],
  ['an established rule that the next one repeats', [tracked, 'table=1,priority=1 actions=2', '$'], '', 'table=1,ct_state=+est actions=2'],
  ['a group that no rule uses', ['actions=1', 'group_id=1,type=all,bucket=$'], '1', '2'],
  ['a note', ['actions=note:$,1'], '01', '02'],
  ['a priority that stays below what is learned', [learning, 'table=1,priority=$ actions=2'], '1', '2'],
])('%s is proved harmless', async (_, lines, before, after) => {
  expect(await unproved(lines, before, after)).toEqual({ rows: [], groups: [], meters: [] });
});

// prettier-ignore
test.each<[string, string[], string, string]>([
  ['a queue', ['actions=set_queue:$,1'], '1', '2'],
  ['a meter that comes after an output', ['meter=1 pktps bands=type=drop rate=1', 'actions=$'], 'clone(meter:1,1),2', '1,clone(meter:1,2)'],
  ["a meter's rate", ['meter=1 pktps bands=type=drop rate=$', 'actions=meter:1,1'], '1', '2'],
  ["a bucket's weight", ['group_id=1,type=select,bucket=weight:$,1,bucket=2', 'actions=group:1'], '1', '2'],
  ['the order of buckets', ['group_id=1,type=select,$', 'actions=group:1'], 'bucket=weight:3,1,bucket=2', 'bucket=weight:3,2,bucket=1'],
  ['a backup bucket', ['group_id=1,type=ff,bucket=watch_port:1,1,bucket=watch_port:2,$', 'actions=group:1'], '2', 'drop'],
  ['a group that is only watched', ['group_id=2,type=ff,bucket=watch_port:$,1', 'group_id=1,type=ff,bucket=watch_group:2,1', 'actions=group:1'], '1', '2'],
  ['an output to a port that is down', ['actions=$'], '3', 'drop'],
  ['a rule for a port that is down', ['in_port=3 actions=$'], '1', '2'],
  ['a rule for LOCAL', ['in_port=LOCAL actions=$'], '1', '2'],
  ["a rule for the controller's packets", ['in_port=CONTROLLER actions=$'], '1', '2'],
  ['a rule for two tags', ['dl_type=0x8100 actions=$'], '1', '2'],
  ['a rule for IP protocol 0', ['ip,nw_proto=0 actions=$'], '1', '2'],
  ["a rule for the host's mark", ['pkt_mark=7 actions=$'], '1', '2'],
  ["a rule for a tunnel's source", ['tun_src=192.0.2.1 actions=$'], '1', '2'],
  ["a tunnel's destination", ['actions=set_field:192.0.2.$->tun_dst,4'], '1', '2'],
  ['a rule whose counters show traffic', ['table=9,n_packets=3,n_bytes=200,ip actions=$'], '1', '2'],
  ['a commit', ['ip actions=$1'], 'ct(commit),', ''],
  ["a connection's mark", ['ip actions=ct(commit,exec(load:$->ct_mark)),1'], '1', '2'],
  ['a zone from a register', ['ip actions=load:$->reg1,ct(commit,zone=reg1[0..15]),1'], '1', '2'],
  ['a related packet', [tracked, 'table=1,ct_state=+rel actions=$'], '1', '2'],
  ['a mark that no rule sets', [tracked, 'table=1,ct_mark=5 actions=$'], '1', '2'],
  ['a register that is read only after the tracker', ['ip actions=load:$->reg1,ct(table=1)', 'table=1,reg1=1 actions=2'], '1', '2'],
  ['a register that only the new version reads', ['ip actions=load:1->reg1,ct(table=1)', 'table=1,priority=1 actions=2', '$'], '', 'table=1,reg1=1 actions=1'],
  ['a register that the controller is shown', ['actions=load:$->reg1,controller'], '1', '2'],
  ['the length of a packet-in', ['actions=controller:$'], '64', '128'],
  ['a truncation', ['actions=output(port=1,max_len=$)'], '100', '200'],
  ['what is learned', ['actions=learn(table=1,hard_timeout=$,eth_dst=eth_src,output:in_port)'], '10', '20'],
  ['a priority that ties with what is learned', [learning, 'table=1,priority=$ actions=2'], '4', '5'],
  ['what a learned register leads to', ['actions=learn(table=1,eth_dst=eth_src,load:in_port->reg0[0..15]),resubmit(,1),resubmit(,2)', 'table=2,reg0=2 actions=$'], '1', 'drop'],
  ['the use of a hash', ['actions=multipath(eth_src,0,modulo_n,2,0,reg0[0]),resubmit(,1)', 'table=1,reg0=$ actions=1', 'table=1,priority=1 actions=2'], '0', '1'],
  ['a rule behind an unknown action', ['actions=encap(nsh),resubmit(,1)', 'table=1,reg0=7 actions=$'], '1', '2'],
  ['a rule behind a missing group', ['actions=group:9', 'table=1 actions=$'], '1', '2'],
  ['a rule in a tie', ['priority=1,tcp actions=1', 'priority=1,ip actions=2', '$'], '', 'priority=1,tcp,tp_dst=9 actions=1'],
  ["a first fragment's port", ['tcp,nw_frag=first actions=mod_tp_dst:$,1'], '1', '2'],
  ['a TTL that runs out', ['ip actions=$'], 'dec_ttl', 'drop'],
])('%s is never called harmless', async (_, lines, before, after) => {
  expect((await unproved(lines, before, after)).rows).not.toEqual([]);
});

test('each difference is judged by itself, and a group or meter by the rules that lead to it', async () => {
  const lines = [
    'priority=9,tcp actions=meter:1,group:1',
    'priority=8,tcp actions=meter:2,group:2',
    'priority=7,udp actions=load:$->reg0,1',
    ...[1, 2].map((id) => `group_id=${id},type=all,bucket=$`),
    ...[1, 2].map((id) => `meter=${id} pktps bands=type=drop rate=$`),
  ];
  const first = [{ switch: 's', id: 1 }];
  expect(await unproved(lines, '1', '2')).toEqual({ rows: [0, 0], groups: first, meters: first });
});

test('a proof that runs out of lookups proves nothing', async () => {
  const version = (priority: number) =>
    networkOf({
      switches: {
        s: { ports: [1, 2], flows: [tracked, `table=1,priority=${priority} actions=2`] },
      },
    });
  const [before, after] = [await version(1), await version(2)];
  expect(unprovedDifferences(before, after).rules.after).toEqual([]);
  expect(
    unprovedDifferences(before, after, {}, { ...DEFAULT_LIMITS, allLookups: 2 }),
  ).toMatchObject({
    rules: { after: [{ switch: 's', row: 1 }] },
    limits: ['The analysis stopped at its limit of 2 table lookups.'],
  });
});
