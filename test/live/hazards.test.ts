import { expect, test } from '@jest/globals';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { hasBadChecksum, withMark } from '../../src/live/harmless-frames.js';
import { HopPredictor } from '../../src/live/hazards.js';
import { madeHarmless } from '../../src/live/hop-probes.js';
import { labelsOf } from '../../src/live/labels.js';
import { Pacer } from '../../src/live/pacer.js';
import { Random } from '../../src/network/random.js';
import { ProbeMaker } from '../../src/probing/probe.js';

async function probeFor(rule: string, packet: string) {
  const text = JSON.stringify({ version: 1, switches: { s1: { ports: [1, 2], flows: [rule] } } });
  const predictor = new Predictor(
    (await parseNetwork(text, { file: 'net.json', allowFiles: false })).network,
  );
  const maker = new ProbeMaker(predictor, new Random(1));
  const connections = new Map<string, never>();
  const hopPredictor = new HopPredictor(predictor, predictor, connections);
  const drawn = maker.draw({
    from: { switch: 's1', port: 1 },
    match: parseMatch(packet),
    aim: 'rule',
  });
  const probe = madeHarmless(drawn, 'hop', maker, {
    hopPredictor,
    connections,
    mark: 7,
    isLab: false,
  });
  return {
    drawn,
    probe,
    hazard: hopPredictor.hazardOf(probe, hopPredictor.predict(probe.arrival)),
  };
}

const HOST = '02:00:00:00:00:01';

test.each([
  ['actions=output:2', 'arp', undefined],
  ['actions=output:2', 'arp,dl_dst=ff:ff:ff:ff:ff:ff', 'host'],
  [`actions=set_field:${HOST}->eth_dst,output:2`, 'tcp6', undefined],
  [`ip actions=ct(commit),set_field:${HOST}->eth_dst,output:2`, 'tcp', undefined],
  [
    `ip actions=ct(commit),set_field:${HOST}->eth_dst,output:2`,
    'udp,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=68,tp_dst=67',
    'connection',
  ],
  ['actions=NORMAL', 'ip', undefined],
  [`dl_src=${HOST} actions=NORMAL`, `ip,dl_src=${HOST}`, 'learning'],
  [`actions=set_field:${HOST}->eth_src,NORMAL`, 'ip', 'learning'],
  ['actions=learn(table=1,eth_dst=eth_src)', 'ip', 'learning'],
  ['actions=output(port=2,max_len=60)', 'ip', 'truncated'],
  ['actions=CONTROLLER:128', 'ip', 'controller'],
  ['ip actions=dec_ttl,output:2', 'ip,nw_ttl=1', 'controller'],
  ['arp actions=drop', 'ip', 'controller'],
])('under %s, a probe of %s has the hazard %s', async (rule, packet, hazard) => {
  expect((await probeFor(rule, packet)).hazard).toBe(hazard);
});

test.each(['tcp', 'udp', 'icmp', 'udp6', 'icmp6'])(
  'the mark keeps the checksum of %s, and making it harmless spoils it',
  async (packet) => {
    const { drawn, probe } = await probeFor('actions=output:2', packet);
    expect(hasBadChecksum(withMark(drawn.arrival.frame, 0xdeadbeef))).toBe(false);
    expect(hasBadChecksum(probe.arrival.frame)).toBe(true);
  },
);

test('a probe that could be a real flow has no label to be caught by', async () => {
  const { probe } = await probeFor(
    'actions=output:2',
    `tcp,dl_src=${HOST},nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_dst=80`,
  );
  expect(labelsOf(probe, probe.arrival)).toEqual([]);
});

test('the pacer lets no frame go before its turn', async () => {
  const pacer = new Pacer(1000);
  const start = performance.now();
  for (let bursts = 0; bursts < 6; bursts++) await pacer.admit(10);
  expect(performance.now() - start).toBeGreaterThan(45);
});
