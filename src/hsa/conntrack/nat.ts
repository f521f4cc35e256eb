import type { NatAction } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { type BaseFieldName, fieldOf, ones } from '../../network/fields.js';
import { quotedPacket, withQuote } from '../../packet/icmp.js';
import { type Dissection, dissect, parseFrame } from '../../packet/parse.js';
import { rewriteField } from '../../packet/rewrite.js';
import { type Pass, giveUpOn } from '../pass.js';
import { OPEN_CHOICE } from '../step.js';
import { type Tuple, hasPorts } from './tuple.js';

export type Side = 'src' | 'dst';

/** Each value of a range up to this size is a way of its own. */
const SMALL_RANGE = 8n;
/** The most parts into which rules may divide a larger one. */
const MAX_PARTS = 24;

const ADDRESSES = {
  4: { src: 'nw_src', dst: 'nw_dst' },
  6: { src: 'ipv6_src', dst: 'ipv6_dst' },
} as const;
const PORTS = { src: 'tp_src', dst: 'tp_dst' } as const;

/** A connection's first packet as `nat` translates it. Within its ranges the datapath is free. */
export function chooseTranslation(pass: Pass, tuple: Tuple, nat: NatAction): Tuple {
  const { direction: side, addresses, ports } = nat;
  if (!side) return tuple;
  let { source, destination, sourcePort, destinationPort } = tuple;
  if (addresses && addresses.family !== tuple.family) giveUpOn(pass, 'nat(family)');
  // An address of zero leaves the packet's own.
  else if (addresses?.min) {
    const fields = ADDRESSES[tuple.family];
    const address = choose(pass, fields, side, addresses.min, addresses.max);
    if (side === 'src') source = address;
    else destination = address;
  }
  if (ports && hasPorts(tuple)) {
    const port = choose(pass, PORTS, side, BigInt(ports.min), BigInt(ports.max ?? ports.min));
    if (side === 'src') sourcePort = port;
    else destinationPort = port;
  }
  return { ...tuple, source, destination, sourcePort, destinationPort };
}

/**
 * The frame with one side of `tuple`. In an ICMP error, the other side of the packet that it
 * quotes changes too, since that packet went the opposite way.
 */
export function translateFrame(
  pass: Pass,
  frame: Buffer,
  tuple: Tuple,
  side: Side,
  related: boolean,
): Buffer {
  const parts = dissect(frame);
  const [address, port] =
    side === 'src' ? [tuple.source, tuple.sourcePort] : [tuple.destination, tuple.destinationPort];
  const readdress = (bytes: Buffer, layout: Dissection, which: Side): Buffer =>
    withValue(bytes, layout, ADDRESSES[tuple.family][which], address);
  const translate = (bytes: Buffer, layout: Dissection, which: Side): Buffer => {
    const moved = readdress(bytes, layout, which);
    return hasPorts(tuple) ? withValue(moved, layout, PORTS[which], port) : moved;
  };
  if (!related) return translate(frame, parts, side);
  let outer = readdress(frame, parts, side);
  // Open vSwitch 3.1's userspace tracker takes an ICMPv6 error for the protocol that it quotes, and
  // adjusts the bytes where that keeps its checksum. The kernel's does not.
  if (outer !== frame && tuple.family === 6 && hasPorts(tuple) && pass.choose(2) === 1) {
    const mistaken = { ...parts, headers: { ...parts.headers, nw_proto: tuple.protocol } };
    outer = readdress(frame, mistaken, side);
  }
  const quote = present(quotedPacket(outer, parts), 'the quote of a related error');
  const quoted = translate(quote.frame, quote.parts, opposite(side));
  return outer === frame && quoted === quote.frame ? frame : withQuote(outer, parts, quoted);
}

export function opposite(side: Side): Side {
  return side === 'src' ? 'dst' : 'src';
}

function withValue(frame: Buffer, parts: Dissection, field: BaseFieldName, value: bigint): Buffer {
  return parts.headers[field] === value ? frame : rewriteField(frame, parts, field, value);
}

/**
 * A large range is stood for by the values that were seen to leave the switch, and by one of each
 * part that the switch's rules tell apart: the packet may have been dropped for the value it got.
 */
function choose(
  pass: Pass,
  fields: Readonly<Record<Side, BaseFieldName>>,
  side: Side,
  min: bigint,
  max = min,
): bigint {
  const field = fields[side];
  // What was seen in this field is then not the earlier choice.
  if (pass.bound?.includes(field)) pass.open = [...(pass.open ?? []), field];
  if (max <= min) return min;
  if (max - min < SMALL_RANGE) return min + BigInt(pass.choose(Number(max - min) + 1));
  const isInRange = (value?: bigint): value is bigint =>
    value !== undefined && value >= min && value <= max;
  const seen = (pass.seen ?? [])
    .map(({ frame }) => parseFrame(frame))
    .flatMap((headers) => [headers[field], headers[fields[opposite(side)]]])
    .filter(isInRange);
  const parts = [...new Set([min, ...boundariesOf(pass, field).filter(isInRange)])];
  if (parts.length > MAX_PARTS) giveUpOn(pass, 'nat(too-many-ways)');
  const values = [...new Set([...seen, ...parts.slice(0, MAX_PARTS)])];
  const value = present(values[values.length > 1 ? pass.choose(values.length) : 0]);
  if (!pass.seen) giveUpOn(pass, OPEN_CHOICE);
  if (seen.includes(value)) pass.bound = [...(pass.bound ?? []), field];
  else pass.open = [...(pass.open ?? []), field];
  return value;
}

/** The first value that each match on the field takes, and the first after it that it does not. */
function boundariesOf({ classifier }: Pass, field: BaseFieldName): bigint[] {
  const all = ones(fieldOf(field).bits);
  return classifier
    .termsOn(field)
    .flatMap(({ value, mask }) => [value, value + (mask & -mask & all)]);
}
