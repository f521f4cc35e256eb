import { FIELDS, type Field, type FieldName, fieldOf } from '../../network/fields.js';
import type { Constraint } from '../../network/match.js';
import { EncodeError, UnmodelledError } from '../wire/errors.js';
import type { WireLayout } from '../wire/layout.js';
import { EXPERIMENTER, NICIRA, OF10, OF15, ONF } from '../wire/numbers.js';
import type { Reader } from '../wire/reader.js';
import type { Writer } from '../wire/writer.js';
import { describeField } from './unmodelled-fields.js';

/** One TLV of an NXM or OXM match. One that the field table lacks is kept whole, in hex. */
export type MatchField = KnownField | { readonly field: 'opaque'; readonly bytes: string };

export interface KnownField extends Constraint {
  /** Which of the field's headers it has; by default, the most standard one for the version. */
  readonly naming?: Naming;
  /** The bytes of a `tun_metadata` value; by default, as few as hold it. */
  readonly length?: number;
}

type Naming = 'nxm' | 'oxm' | 'experimenter';

interface Header {
  readonly field: Field;
  readonly naming: Naming;
  /** The class and field number: the header's top 23 bits. */
  readonly id: number;
  readonly experimenter?: number;
}

const BASIC_CLASS = 0x8000;
/** Later numbers of the basic class came after OpenFlow 1.3. */
const LAST_OF13_FIELD = 39;
const HAS_MASK = 0x100;

/** How Open vSwitch names, over OpenFlow 1.3, fields that the standard took up later or never. */
const EXPERIMENTER_FIELDS = [
  ['tcp_flags', ONF, 42],
  ['actset_output', ONF, 43],
  ['dp_hash', NICIRA, 0],
] as const;

const HEADERS: readonly Header[] = [
  ...FIELDS.flatMap((field) =>
    (['nxm', 'oxm'] as const).flatMap((naming) => {
      const wire = field[naming];
      return wire ? [{ field, naming, id: (wire.wireClass << 7) | wire.wireField }] : [];
    }),
  ),
  ...EXPERIMENTER_FIELDS.map(([name, experimenter, number]) => ({
    field: fieldOf(name),
    naming: 'experimenter' as const,
    id: (EXPERIMENTER << 7) | number,
    experimenter,
  })),
];

const BY_ID = new Map(HEADERS.map((header) => [header.id, header]));
const BY_FIELD = new Map(FIELDS.map((field) => [field.name, headersOf(field)]));

export const matchField: WireLayout<MatchField> = { read: readField, write: writeField };

/** A field's header alone, as Nicira's actions name their operands. */
export const fieldHeader: WireLayout<FieldName> = {
  read(reader) {
    const start = reader.fork();
    const word = reader.uint(4);
    const header = readHeader(reader, word);
    if (!header || word & HAS_MASK || !hasLength(header, (word & 0xff) - extraBytes(header))) {
      throw new UnmodelledError(`it names ${describeField(start.bytes())}`);
    }
    return header.field.name;
  },
  write(writer, name) {
    const header = headerOf(name, OF10);
    writeHeader(writer, header, false, header.field.bytes);
  },
};

/** The same, as the specifications' actions name theirs. */
export const standardFieldHeader: WireLayout<FieldName> = {
  ...fieldHeader,
  write(writer, name) {
    const header = headerOf(name, writer.version);
    writeHeader(writer, header, false, header.field.bytes);
  },
};

/** The whole first word of each TLV that has neither a mask nor an experimenter, and its field. */
export const PLAIN_HEADERS = HEADERS.filter(({ experimenter }) => experimenter === undefined).map(
  ({ id, field }) => ({ word: (id << 9) | field.bytes, field }),
);

export function hasVariableLength(field: Field): boolean {
  return field.bits > 128;
}

function readField(reader: Reader): MatchField {
  const start = reader.position;
  const word = reader.uint(4);
  const payload = reader.part(word & 0xff);
  const header = readHeader(payload, word);
  const masked = (word & HAS_MASK) !== 0;
  const length = masked ? payload.left / 2 : payload.left;
  if (!header || !hasLength(header, length)) {
    reader.position = start;
    return { field: 'opaque', bytes: reader.hex(4 + (word & 0xff)) };
  }
  const { field, naming } = header;
  const value = payload.big(length);
  const known = masked
    ? { field: field.name, naming, value, mask: payload.big(length) }
    : { field: field.name, naming, value };
  return hasVariableLength(field) ? { ...known, length } : known;
}

function writeField(writer: Writer, entry: MatchField): void {
  if (entry.field === 'opaque') {
    writer.hex(entry.bytes);
    return;
  }
  const { value, mask } = entry;
  const header = headerOf(entry.field, writer.version, entry.naming);
  const length = hasVariableLength(header.field)
    ? (entry.length ?? 4 * Math.ceil((mask ?? value).toString(16).length / 8))
    : header.field.bytes;
  writeHeader(writer, header, mask !== undefined, length);
  writer.big(length, value);
  if (mask !== undefined) writer.big(length, mask);
}

function readHeader(reader: Reader, word: number): Header | undefined {
  const header = BY_ID.get(word >>> 9);
  if (header?.experimenter === undefined) return header;
  return reader.left >= 4 && reader.uint(4) === header.experimenter ? header : undefined;
}

function writeHeader(writer: Writer, header: Header, masked: boolean, length: number): void {
  const payload = masked ? HAS_MASK + 2 * length : length;
  writer.uint(4, header.id * 0x200 + payload + extraBytes(header));
  if (header.experimenter !== undefined) writer.uint(4, header.experimenter);
}

function extraBytes(header: Header): number {
  return header.experimenter === undefined ? 0 : 4;
}

function hasLength({ field }: Header, length: number): boolean {
  if (!hasVariableLength(field)) return length === field.bytes;
  return Number.isInteger(length) && length > 0 && length <= field.bytes;
}

function headerOf(name: FieldName, version: number, naming?: Naming): Header {
  const usual = version === OF10 ? 'usual10' : version < OF15 ? 'usual13' : 'usual15';
  const header = BY_FIELD.get(name)?.[naming ?? usual];
  if (!header)
    throw new EncodeError(`${name} has no number on the wire until its protocol is known`);
  return header;
}

function headersOf(field: Field): Record<Naming | `usual${10 | 13 | 15}`, Header | undefined> {
  const [nxm, oxm, experimenter] = ['nxm', 'oxm', 'experimenter'].map((naming) =>
    HEADERS.find((header) => header.field === field && header.naming === naming),
  );
  const standard = field.oxm?.wireClass === BASIC_CLASS && field.oxm.wireField <= LAST_OF13_FIELD;
  const usual10 = nxm ?? oxm;
  return {
    nxm,
    oxm,
    experimenter,
    usual10,
    usual13: standard ? oxm : usual10,
    usual15: oxm ?? nxm,
  };
}
