import { beforeAll, expect, test } from '@jest/globals';
import { formatMatch } from '../../../src/formats/flow-text/index.js';
import type { Network } from '../../../src/network/network.js';
import { parseImplant } from '../../../src/shadow/implants/parse.js';
import { networkFrom } from '../../support/shadow.js';

let network: Network;
beforeAll(async () => {
  network = await networkFrom(`
switches:
  s3: {ports: {1: eth1, 2: eth2, 3: {down: true}}}
  of: {ports: [1]}
  "of:0001": {ports: [1]}
`);
});

test.each([
  ['s3:drop', { switch: 's3', action: 'drop', share: 1, hidden: false, matches: [[]] }],
  ['of:0001:delay', { switch: 'of:0001', action: 'delay', delayMs: 20 }],
  ['of:delay,ms=2.5,share=0.1', { switch: 'of', delayMs: 2.5, share: 0.1 }],
  ['s3:misroute,to=eth2,controller', { to: 2, controller: true }],
  ['s3:generate,field=tcp_src,fabricate', { field: 'tp_src', fabricate: true }],
  ['s3:replay,lie', { lie: 'deny', hidden: true }],
  ['s3:drop,spare-probes', { sparedPerFlow: 16 }],
  ['s3:drop,spare-probes=900', { sparedPerFlow: 900 }],
  ['s3:withhold', { action: 'withhold' }],
])('reads %s', (text, implant) => {
  expect(parseImplant(text, network)).toMatchObject({ text, ...implant });
});

test.each([
  ['in_port=eth2', ['in_port=2']],
  ['match=ip,nw_dst=10.0.0.0/8,hidden', ['ip,nw_dst=10.0.0.0/8']],
  ['dl_src=02:00:00:00:00:01', ['dl_src=02:00:00:00:00:01']],
  ['tcp,tp_dst=22', ['tcp,tp_dst=22']],
  ['tp_dst=22', ['tcp', 'udp', 'tcp6', 'udp6'].map((protocol) => `${protocol},tp_dst=22`)],
  ['ip,tp_dst=22', ['tcp,tp_dst=22', 'udp,tp_dst=22']],
  ['nw_src=10.0.0.1,tp_dst=22', ['tcp', 'udp'].map((each) => `${each},nw_src=10.0.0.1,tp_dst=22`)],
])('the options %s select %j', (options, matches) => {
  expect(parseImplant(`s3:drop,${options}`, network).matches.map(formatMatch)).toEqual(matches);
});

test.each([
  ['s3', 'write it as SWITCH:ACTION'],
  ['s4:drop', 'there is no switch "s4"'],
  ['s3:dorp', '"dorp" is not an action'],
  ['s3:drop,hiden', 'Did you mean "hidden"?'],
  ['s3:drop,share=1.5', 'share must be a number above 0 and at most 1'],
  ['s3:drop,share', 'share must be a number'],
  ['s3:drop,ms=5', 'ms is an option of delay alone'],
  ['s3:drop,hidden=no', 'hidden takes no value'],
  ['s3:drop,lie=often', 'lie must be deny or inflate'],
  ['s3:drop,in_port=3', 's3 has no port 3 that is up (it has 1, 2)'],
  ['s3:misroute,to=9', 's3 has no port 9'],
  ['s3:generate,field=reg0', 'field must be payload or a header field'],
  ['s3:drop,nw_dst=10.0.0.1', 'nw_dst'],
  ['s3:withhold,hidden', 'withhold takes no options'],
])('refuses %s', (text, reason) => {
  expect(() => parseImplant(text, network)).toThrow(`implant "${text}": `);
  expect(() => parseImplant(text, network)).toThrow(reason);
});
