import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { parseRule } from '../../src/formats/flow-text/index.js';
import { UnavailableError } from '../../src/network/errors.js';
import { RuleList, RulePool } from '../../src/network/rule-list.js';
import { type ChannelOptions, OpenFlowChannel } from '../../src/openflow/channel.js';
import { decodeMessage, encodeMessage } from '../../src/openflow/codec.js';
import { Framer } from '../../src/openflow/framer.js';
import type { Body, Message, MessageOf } from '../../src/openflow/messages.js';
import { SwitchClient } from '../../src/openflow/switch-client.js';

/** A switch that says hello, and then only what `answer` returns. */
function scriptedSwitch(answer: (message: Message) => Body[] = () => [], version = 4) {
  const framer = new Framer();
  const peer = {
    received: [] as Message[],
    reading: true,
    say: (body: Body, xid = 0) => peer.stream.push(encodeMessage({ ...body, version, xid })),
    stream: new Duplex({
      read: () => undefined,
      write(chunk: Buffer, _encoding, done) {
        if (!peer.reading) return;
        framer.push(chunk, (bytes) => {
          const message = decodeMessage(bytes);
          peer.received.push(message);
          for (const body of answer(message)) peer.say(body, message.xid);
        });
        done();
      },
    }),
    open: (options?: ChannelOptions) => SwitchClient.open(peer.stream, { name: 's1', ...options }),
  };
  peer.say({ type: 'hello', elements: [] });
  return peer;
}

const barriers = ({ type }: Message): Body[] =>
  type === 'barrier_request' ? [{ type: 'barrier_reply' }] : [];
const error = (errorType: number, code: number): Body => ({
  ...{ type: 'error', errorType, code },
  data: Buffer.alloc(0),
});

describe('a channel', () => {
  test('settles on the lower version, or names the one it lacks', async () => {
    const older = await OpenFlowChannel.open(scriptedSwitch(barriers, 1).stream, {
      versions: [1, 4],
    });
    expect(older.version).toBe(1);
    await older.barrier();
    await expect(scriptedSwitch(barriers, 1).open()).rejects.toThrow(
      's1: it offers OpenFlow 1.0, but not 1.3',
    );
  });

  test('answers echoes', async () => {
    const peer = scriptedSwitch();
    await peer.open();
    peer.say({ type: 'echo_request', data: Buffer.from('ping') }, 77);
    await setImmediate();
    const reply = { version: 4, xid: 77, type: 'echo_reply', data: Buffer.from('ping') };
    expect(peer.received.at(-1)).toEqual(reply);
  });

  test.each<[string, (peer: ReturnType<typeof scriptedSwitch>) => unknown]>([
    ['it hung up', ({ stream }) => stream.push(null)],
    ['reset by peer', ({ stream }) => stream.destroy(new Error('reset by peer'))],
    ['malformed message', ({ stream }) => stream.push(Buffer.alloc(8))],
    ['silent for 0.05 s', () => undefined],
    ['answered barrier_request with echo_reply', (peer) => peer.say(ECHO_REPLY, 1)],
    ['refused a barrier (OFPBRC_EPERM)', (peer) => peer.say(error(1, 5), 1)],
  ])('fails pending and later calls: %s', async (cause, happen) => {
    const peer = scriptedSwitch();
    const client = await peer.open({ timeoutMs: 50 });
    const pending = client.barrier();
    happen(peer);
    await expect(pending).rejects.toThrow(cause);
    await expect(client.readRules({})).rejects.toBeInstanceOf(UnavailableError);
    expect((await client.channel.closed).reason).toContain(cause);
  });

  test('gives up on a reply that never ends', async () => {
    const more: Body = { type: 'port_desc_reply', flags: 1, entries: [] };
    const peer = scriptedSwitch(({ type }) => (type === 'hello' ? [] : Array<Body>(99).fill(more)));
    const client = await peer.open({ maxReplyBytes: 1000 });
    await expect(client.readPorts()).rejects.toThrow('does not end');
  });

  test('holds one chunk back for a switch that has stopped reading', async () => {
    const peer = scriptedSwitch();
    const client = await peer.open({ timeoutMs: 50 });
    peer.reading = false;
    const adding = client.addRules(Array(100_000).fill(parseRule('actions=output:1')));
    await setImmediate();
    expect(peer.stream.writableLength).toBeGreaterThan(0);
    expect(peer.stream.writableLength).toBeLessThan(300_000);
    await expect(adding).rejects.toBeInstanceOf(UnavailableError);
  });
});

const ECHO_REPLY: Body = { type: 'echo_reply', data: Buffer.alloc(0) };

describe('a switch client', () => {
  test('maps refusals to rows, and says whose they are', async () => {
    const peer = scriptedSwitch((message) =>
      message.type === 'flow_mod' && message.priority === 2 ? [error(4, 9)] : barriers(message),
    );
    const rules = [1, 2, 3, 4].map((priority) => parseRule(`priority=${priority} actions=1`));
    rules[2] = { ...rules[2], actions: [{ type: 'opaque_text', name: 'encap', text: 'encap' }] };
    const client = await peer.open();
    expect(await client.installRules(RuleList.from(rules, new RulePool()))).toEqual([
      { index: 1, by: 'switch', reason: 'OFPBMC_BAD_PREREQ', retryAsText: false },
      {
        index: 2,
        by: 'codec',
        reason: 'the action encap is known only as text',
        retryAsText: true,
      },
    ]);
    const sent = peer.received.slice(1).map((m) => ('priority' in m ? m.priority : m.type));
    expect(sent).toEqual([1, 2, 4, 'barrier_request']);
  });

  test('uses no extension where the standard suffices', async () => {
    const peer = scriptedSwitch(barriers);
    await (
      await peer.open()
    ).addRules([
      parseRule('udp,dl_vlan=5,dl_vlan_pcp=2,tp_dst=53 actions=mod_vlan_vid:6,mod_tp_src:1,1'),
      parseRule('ip,vlan_tci=0 actions=mod_nw_tos:8,mod_vlan_vid:6,strip_vlan,dec_ttl,controller'),
    ]);
    expect(peer.received).toHaveLength(4);
    for (const mod of peer.received.slice(1, 3) as MessageOf<'flow_mod'>[]) {
      expect(JSON.stringify(mod.match, ['naming'])).not.toContain('nxm');
      expect(encodeMessage(mod).toString('hex')).not.toContain('00002320');
    }
  });

  test('never passes off a rule on an unknown field as a wider one', async () => {
    const entry = {
      ...{ table: 3, priority: 7, cookie: 9n, flags: 0, idleTimeout: 0, hardTimeout: 0 },
      ...{ durationSec: 0, durationNsec: 0, packetCount: 0n, byteCount: 0n, actions: [] },
      match: [{ field: 'opaque', bytes: '12340202beef' } as const],
    };
    const peer = scriptedSwitch(({ type }) =>
      type === 'hello' ? [] : [{ type: 'flow_stats_reply', flags: 0, entries: [entry] }],
    );
    const client = await peer.open();
    await expect(client.readRules({})).rejects.toThrow('priority 7 in table 3 of s1');
    const unreadable: unknown[] = [];
    expect(await client.readRules({}, (rule) => unreadable.push(rule))).toEqual([]);
    expect(unreadable).toMatchObject([{ table: 3, priority: 7, cookie: 9n }]);
  });

  test('tells a refusal to say from an empty table', async () => {
    const peer = scriptedSwitch(({ type }) => (type === 'hello' ? [] : [error(1, 2)]));
    expect(await (await peer.open()).readRules({})).toBeUndefined();
  });
});

test("a meter with an experimenter's band is named, with its switch", async () => {
  const band = { type: 0xffff, rate: 1, burstSize: 0, experimenter: 7, data: Buffer.alloc(0) };
  const client = await scriptedSwitch(() => [
    { type: 'meter_config_reply', flags: 0, entries: [{ meter: 3, flags: 1, bands: [band] }] },
  ]).open();
  const reading = client.readMeters();
  await expect(reading).rejects.toThrow(UnavailableError);
  await expect(reading).rejects.toThrow('meters of s1: meter 3 has an unknown type of band');
});
