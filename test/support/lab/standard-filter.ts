import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { decodeMessage, encodeMessage } from '../../../src/openflow/codec.js';
import { Framer, peekHeader } from '../../../src/openflow/framer.js';
import { OF10, OF15 } from '../../../src/openflow/wire/numbers.js';

const [EXPERIMENTER, PACKET_OUT, FLOW_MOD, STATS_10, MULTIPART] = [4, 13, 14, 16, 18];
const BASIC_CLASS = 0x8000;
const OFPET_BAD_REQUEST_EXPERIMENTER = Buffer.from('00010003', 'hex');
const NICIRA_ACTION = /ffff....00002320/;

/** Stands before a switch's socket and refuses every extension, as a switch of another make would. */
export async function startStandardFilter(socketPath: string, listenPath: string) {
  const refused: string[] = [];
  const server = createServer((client) => {
    const sw = connect(socketPath);
    const framer = new Framer();
    const replies = new Framer();
    sw.on('data', (chunk: Buffer) =>
      replies.push(chunk, (bytes) => client.write(disguised(bytes))),
    );
    client.on('data', (chunk: Buffer) =>
      framer.push(chunk, (bytes) => {
        if (!usesExtension(bytes)) return void sw.write(bytes);
        refused.push(decodeMessage(bytes).type);
        const error = Buffer.concat([
          bytes.subarray(0, 8),
          OFPET_BAD_REQUEST_EXPERIMENTER,
          bytes.subarray(0, 64),
        ]);
        error.writeUInt8(1, 1);
        error.writeUInt16BE(error.length, 2);
        client.write(error);
      }),
    );
    for (const end of [client, sw])
      end
        .on('error', () => undefined)
        .on('close', () => [client, sw].map((each) => each.destroy()));
  });
  await once(server.listen(listenPath), 'listening');
  return { refused, stop: () => server.close() };
}

function usesExtension(bytes: Buffer): boolean {
  const { version, code } = peekHeader(bytes);
  if (code === EXPERIMENTER) return true;
  if (version === OF10) {
    if (code === STATS_10) return bytes.readUInt16BE(8) === 0xffff;
    const end = code === PACKET_OUT ? 16 + bytes.readUInt16BE(14) : bytes.length;
    return (
      [PACKET_OUT, FLOW_MOD].includes(code) && NICIRA_ACTION.test(bytes.toString('hex', 16, end))
    );
  }
  if (code === MULTIPART) return bytes.readUInt16BE(8) === 0xffff;
  if (code === PACKET_OUT) {
    // 1.5 has a match where the others have a port.
    const [start, lengthAt] =
      version === OF15 ? [16 + 8 * Math.ceil(bytes.readUInt16BE(18) / 8), 12] : [24, 16];
    return NICIRA_ACTION.test(bytes.toString('hex', start, start + bytes.readUInt16BE(lengthAt)));
  }
  if (code !== FLOW_MOD) return false;
  const end = 48 + bytes.readUInt16BE(50);
  for (let at = 52; at < end; at += 4 + bytes.readUInt8(at + 3)) {
    if (bytes.readUInt16BE(at) !== BASIC_CLASS) return true;
  }
  return NICIRA_ACTION.test(bytes.toString('hex', end));
}

function disguised(bytes: Buffer): Buffer {
  if (!bytes.includes('Open vSwitch')) return bytes;
  const message = decodeMessage(bytes);
  return message.type === 'desc_reply'
    ? encodeMessage({ ...message, hardware: 'Plain switch' })
    : bytes;
}
