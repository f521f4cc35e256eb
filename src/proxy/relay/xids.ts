/**
 * The proxy's transaction ids begin 0x77. The next 4 bits are a channel: 0 for pending mods and the
 * others for side channels, and the last 20 count. The controller keeps all other ids.
 */
const PREFIX = 0x77;
const COUNT_BITS = 20;
const COUNT_RANGE = 2 ** COUNT_BITS;

export const CHANNELS = 16;
export const MODS_CHANNEL = 0;

export function xidOf(bytes: Buffer): number {
  return bytes.readUInt32BE(4);
}

export function proxyXid(channel: number, count: number): number {
  return (PREFIX << 24) | (channel << COUNT_BITS) | (count % COUNT_RANGE);
}

/** Undefined for an id of the controller's. */
export function channelOf(xid: number): number | undefined {
  return xid >>> 24 === PREFIX ? (xid >>> COUNT_BITS) % CHANNELS : undefined;
}

/** The count that an id stands for: the greatest, up to `latest`, that fits its 20 bits. */
export function countOf(xid: number, latest: number): number {
  return latest - ((latest - xid) & (COUNT_RANGE - 1));
}

/** Changes a message's id in place. An error quotes its request, whose id changes with it. */
export function renumber(bytes: Buffer, xid: number): Buffer {
  const old = xidOf(bytes);
  const end = bytes[1] === ERROR_CODE ? Math.min(bytes.length, QUOTED_XIDS_END) : 8;
  for (let at = 4; at + 4 <= end; at += 4) {
    if (bytes.readUInt32BE(at) === old) bytes.writeUInt32BE(xid, at);
  }
  return bytes;
}

const ERROR_CODE = 1;
/** Past the id of a mod within a bundle's message within an experimenter's error. */
const QUOTED_XIDS_END = 48;
