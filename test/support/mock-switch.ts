import type { Duplex } from 'node:stream';
import { decodeMessage, encodeMessage, peekType } from '../../src/openflow/codec.js';
import { Framer } from '../../src/openflow/framer.js';
import { helloOffering } from '../../src/openflow/hello.js';
import type { Body, Message } from '../../src/openflow/messages.js';
import { NO_BUFFER, OF13 } from '../../src/openflow/wire/numbers.js';

/**
 * Plays an OpenFlow 1.3 switch with empty tables and ports 1 and 2, for what a real one cannot be
 * made to do. `intercept` sees each message first, and returns true to keep it unanswered.
 */
export function playSwitch(stream: Duplex, dpid: bigint, intercept?: (bytes: Buffer) => boolean) {
  const send = (body: Body, xid = 0) =>
    stream.write(encodeMessage({ ...body, version: OF13, xid }));
  const framer = new Framer();
  stream.on('error', () => undefined).write(encodeMessage(helloOffering([OF13])));
  stream.on('data', (chunk: Buffer) =>
    framer.push(chunk, (bytes) => {
      const reply = intercept?.(bytes) ? undefined : replyTo(peekType(bytes), dpid);
      if (reply) send(reply, bytes.readUInt32BE(4));
    }),
  );
  return { stream, send };
}

export function packetIn(inPort: number, data: Buffer): Body {
  const match = [{ field: 'in_port', value: BigInt(inPort) }] as const;
  return {
    type: 'packet_in',
    bufferId: NO_BUFFER,
    totalLength: data.length,
    reason: 0,
    table: 0,
    cookie: 0n,
    match,
    data,
  };
}

/** Plays a controller that has greeted its switch, and keeps all that it gets. */
export function playController(stream: Duplex) {
  const received: Message[] = [];
  const framer = new Framer();
  const send = (body: Body, xid = 0) =>
    stream.write(encodeMessage({ ...body, version: OF13, xid }));
  stream.on('data', (chunk: Buffer) =>
    framer.push(chunk, (bytes) => received.push(decodeMessage(bytes))),
  );
  stream.write(encodeMessage(helloOffering([OF13])));
  send({ type: 'features_request' });
  return { stream, send, received };
}

function replyTo(type: Message['type'], dpid: bigint): Body | undefined {
  const idle = {
    hwAddress: 0n,
    config: 0,
    state: 0,
    current: 0,
    advertised: 0,
    supported: 0,
    peer: 0,
    currentKbps: 0,
    maxKbps: 0,
  };
  switch (type) {
    case 'features_request':
      return {
        type: 'features_reply',
        dpid,
        buffers: 0,
        tables: 1,
        auxiliaryId: 0,
        capabilities: 0,
        reserved: 0,
      };
    case 'barrier_request':
      return { type: 'barrier_reply' };
    case 'port_desc_request':
      return {
        type: 'port_desc_reply',
        flags: 0,
        entries: [1, 2].map((port) => ({ ...idle, port, name: `eth${port}` })),
      };
    case 'flow_stats_request':
      return { type: 'flow_stats_reply', flags: 0, entries: [] };
    case 'group_desc_request':
      return { type: 'group_desc_reply', flags: 0, entries: [] };
    case 'meter_config_request':
      return { type: 'meter_config_reply', flags: 0, entries: [] };
    default:
      return undefined;
  }
}
