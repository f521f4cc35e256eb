import { type WireLayout, list, mapped, sized, struct } from '../wire/layout.js';
import { pad } from '../wire/scalars.js';

/** What OpenFlow 1.5's `ofp_stats` says that earlier versions have in fixed places. */
export interface Statistics {
  readonly durationSec: number;
  readonly durationNsec: number;
  readonly flowCount: number;
  readonly packetCount: bigint;
  readonly byteCount: bigint;
}

// The headers of its TLVs, each with its length.
const DURATION = 0x8002_0008;
const FLOW_COUNT = 0x8002_0604;
const PACKET_COUNT = 0x8002_0808;
const BYTE_COUNT = 0x8002_0a08;
/** As in earlier versions, a count that the switch lacks has all its bits set. */
const UNKNOWN_COUNT = 2n ** 64n - 1n;

const tlv: WireLayout<readonly [header: number, value: bigint]> = {
  read(reader) {
    const header = reader.uint(4);
    return [header, reader.big(header & 0xff)];
  },
  write(writer, [header, value]) {
    writer.uint(4, header);
    writer.big(header & 0xff, value);
  },
};

const tlvs = sized(2, struct({ _: pad(4), fields: list(tlv) }), 'padded');

export const flowStatistics: WireLayout<Omit<Statistics, 'flowCount'>> = mapped(
  tlvs,
  ({ fields }) => {
    const given = new Map(fields);
    const duration = given.get(DURATION) ?? 0n;
    const [durationSec, durationNsec] = [Number(duration >> 32n), Number(duration & 0xffffffffn)];
    return { durationSec, durationNsec, ...countsOf(given) };
  },
  ({ durationSec, durationNsec, packetCount, byteCount }) => ({
    fields: [
      [DURATION, (BigInt(durationSec) << 32n) | BigInt(durationNsec)],
      [PACKET_COUNT, packetCount],
      [BYTE_COUNT, byteCount],
    ] as const,
  }),
);

export const aggregateStatistics: WireLayout<Omit<Statistics, `duration${string}`>> = mapped(
  tlvs,
  ({ fields }) => {
    const given = new Map(fields);
    return { ...countsOf(given), flowCount: Number(given.get(FLOW_COUNT) ?? 0n) };
  },
  ({ flowCount, packetCount, byteCount }) => ({
    fields: [
      [FLOW_COUNT, BigInt(flowCount)],
      [PACKET_COUNT, packetCount],
      [BYTE_COUNT, byteCount],
    ] as const,
  }),
);

function countsOf(
  given: ReadonlyMap<number, bigint>,
): Pick<Statistics, 'packetCount' | 'byteCount'> {
  return {
    packetCount: given.get(PACKET_COUNT) ?? UNKNOWN_COUNT,
    byteCount: given.get(BYTE_COUNT) ?? UNKNOWN_COUNT,
  };
}
