import { PORT } from '../../network/ports.js';
import { MORE_PARTS } from '../../openflow/bodies/multipart.js';
import { flowStatistics } from '../../openflow/bodies/oxs.js';
import { encodeMessage, peekType } from '../../openflow/codec.js';
import { ANY_PACKET } from '../../openflow/match/to-standard.js';
import type { Message } from '../../openflow/messages.js';
import { DecodeError } from '../../openflow/wire/errors.js';
import { ALL_TABLES, ANY_GROUP, OF10, OF15 } from '../../openflow/wire/numbers.js';
import { Reader } from '../../openflow/wire/reader.js';
import { paddingOf } from '../../openflow/wire/writer.js';
import type { OwnRules } from './own-rules.js';
import { xidOf } from './xids.js';

interface Totals {
  packetCount: bigint;
  byteCount: bigint;
  flowCount: number;
}

const OUR_COOKIES = { cookie: 0x7774n << 48n, cookieMask: 0xffffn << 48n };

/**
 * Keeps WedgeTail's rules out of the statistics that the controller reads. It works on the bytes,
 * so that what the codec does not know passes unchanged.
 */
export class StatisticsFilter {
  /** The aggregate requests that went out as flow requests, by id. */
  readonly #aggregates = new Map<number, Totals>();
  #counting = new Map<number, number>();
  /** Our rules in each table, as last counted. */
  #ownCounts = new Map<number, number>();

  constructor(private readonly ownRules: OwnRules) {}

  /** Turns an aggregate request into the flow request with the same body, in place. */
  itemise(request: Buffer, wireXid: number): void {
    this.#aggregates.set(wireXid, { packetCount: 0n, byteCount: 0n, flowCount: 0 });
    if (peekType(request) === 'aggregate_stats_request') request.writeUInt16BE(1, 8);
    else request.writeUInt32BE(0, request[0] === OF10 ? 16 : 20);
  }

  /** The request to send just before the controller's request for table statistics. */
  ownRulesRequest(version: number, xid: number): Buffer {
    this.#ownCounts = new Map();
    const head = {
      type: 'flow_stats_request',
      version,
      xid,
      flags: 0,
      table: ALL_TABLES,
      outPort: PORT.ANY,
    } as const;
    return encodeMessage(
      version === OF10
        ? { ...head, match: ANY_PACKET }
        : { ...head, ...OUR_COOKIES, outGroup: ANY_GROUP, match: [] },
    );
  }

  countOwnRules(reply: Buffer): void {
    for (const entry of flowsOf(reply).entries) {
      const table = entry.readUInt8(reply[0] === OF15 && !isNicira(reply) ? 4 : 2);
      if (this.#isOurs(reply, entry))
        this.#counting.set(table, (this.#counting.get(table) ?? 0) + 1);
    }
    if (hasMore(reply)) return;
    this.#ownCounts = this.#counting;
    this.#counting = new Map();
  }

  forget(wireXid: number): void {
    this.#aggregates.delete(wireXid);
  }

  /** A reply as the controller is to see it; nothing, while an aggregate is being added up. */
  filter(type: Message['type'], reply: Buffer): Buffer | undefined {
    if (type === 'table_stats_reply') return this.#subtract(reply);
    if (type !== 'flow_stats_reply' && type !== 'nx_flow_stats_reply') return reply;
    const { head, entries } = flowsOf(reply);
    const kept = entries.filter((entry) => !this.#isOurs(reply, entry));
    const xid = xidOf(reply);
    const totals = this.#aggregates.get(xid);
    if (!totals) {
      if (kept.length === entries.length) return reply;
      const filtered = Buffer.concat([head, ...kept]);
      filtered.writeUInt16BE(filtered.length, 2);
      return filtered;
    }
    for (const { packetCount, byteCount } of kept.map((entry) => countsOf(reply, entry))) {
      totals.flowCount++;
      totals.packetCount = add(totals.packetCount, packetCount);
      totals.byteCount = add(totals.byteCount, byteCount);
    }
    if (hasMore(reply)) return undefined;
    this.forget(xid);
    const aggregate =
      type === 'flow_stats_reply' ? 'aggregate_stats_reply' : 'nx_aggregate_stats_reply';
    return encodeMessage({
      type: aggregate,
      version: reply.readUInt8(0),
      xid,
      flags: 0,
      ...totals,
    });
  }

  #subtract(reply: Buffer): Buffer {
    const [start, size, activeAt] = reply[0] === OF10 ? [12, 64, 44] : [16, 24, 4];
    for (let at = start; at + size <= reply.length; at += size) {
      const ours = this.#ownCounts.get(reply.readUInt8(at)) ?? 0;
      reply.writeUInt32BE(Math.max(0, reply.readUInt32BE(at + activeAt) - ours), at + activeAt);
    }
    if (!hasMore(reply)) this.#ownCounts = new Map();
    return reply;
  }

  #isOurs(reply: Buffer, entry: Buffer): boolean {
    return this.ownRules.isOurs(entry.readBigUInt64BE(cookieOffset(reply)));
  }
}

function flowsOf(reply: Buffer): { head: Buffer; entries: Buffer[] } {
  const start = isNicira(reply) ? 24 : reply[0] === OF10 ? 12 : 16;
  const shortest = cookieOffset(reply) + 24;
  const entries = [];
  for (let at = start; at < reply.length;) {
    const entry = reply.subarray(at, (at += reply.readUInt16BE(at)));
    if (entry.length < shortest)
      throw new DecodeError('an entry of its flow statistics is cut short');
    entries.push(entry);
  }
  return { head: reply.subarray(0, start), entries };
}

function cookieOffset(reply: Buffer): number {
  if (isNicira(reply)) return 24;
  return reply[0] === OF10 ? 64 : reply[0] === OF15 ? 16 : 24;
}

/** They follow the cookie, but in 1.5, which has the match between. */
function countsOf(reply: Buffer, entry: Buffer): Omit<Totals, 'flowCount'> {
  const reader = new Reader(entry, reply.readUInt8(0), cookieOffset(reply) + 8);
  if (reader.version !== OF15 || isNicira(reply))
    return { packetCount: reader.big(8), byteCount: reader.big(8) };
  reader.skip(reader.peek16(2) + paddingOf(reader.peek16(2)));
  return flowStatistics.read(reader);
}

function isNicira(reply: Buffer): boolean {
  return reply[8] === 0xff;
}

function hasMore(reply: Buffer): boolean {
  return (reply.readUInt16BE(10) & MORE_PARTS) !== 0;
}

/** All ones stands for a count that the switch lacks, and stays so. */
function add(a: bigint, b: bigint): bigint {
  const unknown = 2n ** 64n - 1n;
  return a + b > unknown ? unknown : a + b;
}
