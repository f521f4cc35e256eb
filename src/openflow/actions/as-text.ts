import type { Action } from '../../network/actions.js';
import { fieldOf } from '../../network/fields.js';
import { PORT, formatPort } from '../../network/ports.js';
import { fieldHeader } from '../match/oxm.js';
import { findUnmodelledField } from '../match/unmodelled-fields.js';
import { UnmodelledError } from '../wire/errors.js';
import type { Reader } from '../wire/reader.js';
import { port16 } from '../wire/scalars.js';
import { paddingOf } from '../wire/writer.js';
import { type Codes, type Form, unpackRange } from './form.js';

/** By packet type. */
const HEADERS = new Map([
  [0, 'ethernet'],
  [0x1894f, 'nsh'],
  [0x18847, 'mpls'],
  [0x18848, 'mpls_mc'],
]);
const USE_NEXT_PROTOCOL = 0xfffe;
const NSH_PROPERTY = { mdType: 0x401, tlv: 0x402 };
const DIRECTIONS = ['', ',ingress', ',egress'];

/**
 * Open vSwitch's actions that the model knows only by their text, which is here as `ovs-ofctl`
 * prints it. So a rule from the wire equals the same rule from a dump.
 */
export const TEXT_FORMS: readonly Form[] = [
  asText({ nicira: 29 }, (reader) => `sample(${sample(reader, number)})`),
  ...[38, 41].map((nicira) =>
    asText({ nicira }, (reader) => `sample(${sample(reader, number)}${sampledAt(reader)})`),
  ),
  asText(
    { nicira: 51 },
    (reader) => `sample(${sample(reader, numberOrField)}${sampledAt(reader)})`,
  ),
  asText({ nicira: 46 }, encap),
  asText({ nicira: 47 }, decap),
  asText({ nicira: 48 }, () => 'dec_nsh_ttl'),
  asText({ nicira: 50 }, (reader) => `delete_field:${fieldHeader.read(reader)}`),
  asText({ nicira: 254 }, () => 'debug_slow'),
  asText({ nicira: 255 }, () => 'debug_recirc'),
  // The model has these, but not for every field.
  asText({ of13: 25, nicira: 33 }, setField),
  asText({ nicira: 7 }, load),
  asText({ nicira: 6 }, (reader) => move(reader, 0, 0)),
  asText({ of15: 28 }, (reader) => move(reader, 0, 2)),
  asText({ onf: 3200 }, (reader) => move(reader, 2, 2)),
];

function asText(codes: Codes, textOf: (reader: Reader) => string): Form {
  const read = (reader: Reader): Action => {
    const text = textOf(reader);
    return { type: 'opaque_text', name: text.replace(/\W.*/, ''), text };
  };
  return { ...codes, type: 'opaque_text', read, write: () => undefined, fits: () => false };
}

function sample(reader: Reader, id: (reader: Reader) => string): string {
  const head = `probability=${reader.uint(2)},collector_set_id=${reader.uint(4)}`;
  return `${head},obs_domain_id=${id(reader)},obs_point_id=${id(reader)}`;
}

function number(reader: Reader): string {
  return String(reader.uint(4));
}

function numberOrField(reader: Reader): string {
  const source = reader.part(4);
  if (source.fork().uint(4) === 0) return number(reader);
  const { offset, bits } = unpackRange(reader.part(4).uint(2));
  return subfield(source, offset, bits);
}

function sampledAt(reader: Reader): string {
  const port = port16.read(reader);
  const direction = DIRECTIONS[reader.uint(1)];
  if (direction === undefined) throw new UnmodelledError('the direction is unknown');
  return (port === PORT.ANY ? '' : `,sampling_port=${formatPort(port)}`) + direction;
}

function encap(reader: Reader): string {
  reader.skip(2);
  const header = HEADERS.get(reader.uint(4));
  if (header === undefined) throw new UnmodelledError('the header is unknown');
  const properties: string[] = [];
  while (reader.left > 0) {
    const [type, length] = [reader.uint(3), reader.uint(1)];
    const body = reader.part(length - 4);
    reader.skip(paddingOf(length));
    if (type === NSH_PROPERTY.mdType) properties.push(`md_type=${body.uint(1)}`);
    else if (type === NSH_PROPERTY.tlv) {
      properties.push(`tlv(0x${body.hex(2)},${body.uint(1)},0x${body.hex(body.uint(1))})`);
    } else throw new UnmodelledError('a property is unknown');
  }
  return `encap(${header}${properties.length > 0 ? `(${properties.join()})` : ''})`;
}

function decap(reader: Reader): string {
  reader.skip(2);
  const [space, type] = [reader.uint(2), reader.uint(2)];
  if (space === 0 && type === USE_NEXT_PROTOCOL) return 'decap()';
  return `decap(packet_type(ns=${space},type=${hex(type)}))`;
}

function setField(reader: Reader): string {
  const word = reader.fork().uint(4);
  const field = findUnmodelledField(reader.fork().bytes());
  if (!field) throw new UnmodelledError('the field is unknown');
  const isMasked = (word & 0x100) !== 0;
  const payload = reader.part(4 + (word & 0xff));
  payload.skip(field.headerBytes);
  const value = payload.big(isMasked ? payload.left >> 1 : payload.left);
  const plain = field.format === 'hex' ? hex(value) : String(value);
  const text = isMasked ? `${hex(value)}/${hex(payload.big(payload.left))}` : plain;
  return `set_field:${text}->${field.name}`;
}

function load(reader: Reader): string {
  const { offset, bits } = unpackRange(reader.uint(2));
  const target = subfield(reader, offset, bits);
  return `load:${hex(reader.big(8))}->${target}`;
}

function move(reader: Reader, before: number, after: number): string {
  reader.skip(before);
  const [bits, from, to] = [reader.uint(2), reader.uint(2), reader.uint(2)];
  reader.skip(after);
  return `move:${subfield(reader, from, bits)}->${subfield(reader, to, bits)}`;
}

/** Reads a field's header. */
function subfield(reader: Reader, offset: number, bits: number): string {
  const unmodelled = findUnmodelledField(reader.fork().bytes(Math.max(4, reader.left)));
  if (unmodelled) reader.skip(unmodelled.headerBytes);
  const field = unmodelled ?? fieldOf(fieldHeader.read(reader));
  const name = 'longName' in field ? field.longName : (field.nxm ?? field.oxm ?? field).name;
  const range = bits === 1 ? offset : `${offset}..${offset + bits - 1}`;
  return `${name}[${offset === 0 && bits === field.bits ? '' : range}]`;
}

function hex(value: number | bigint): string {
  return value ? `0x${value.toString(16)}` : '0';
}
