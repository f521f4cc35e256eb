import { EXPERIMENTER, NICIRA } from '../wire/numbers.js';

/** A field of ovs-fields(7) that the model lacks. It can be named, and printed as `ovs-ofctl` does. */
export interface UnmodelledField {
  readonly name: string;
  readonly longName: string;
  readonly bits: number;
  readonly format: 'decimal' | 'hex';
  /** Of its header, which may hold an experimenter's id. */
  readonly headerBytes: number;
}

type Row = readonly [number, name: string, bits: number, UnmodelledField['format']];

const NSH = 0x005ad650;
const ERICSSON_CLASS = 0x1000;

// prettier-ignore
const FIELDS = new Map([
  ...family(NSH, (name) => `NXOXM_${name}`, [
    [1, 'nsh_flags', 8, 'decimal'], [2, 'nsh_mdtype', 8, 'decimal'], [3, 'nsh_np', 8, 'decimal'],
    [4, 'nsh_spi', 24, 'hex'], [5, 'nsh_si', 8, 'decimal'], [6, 'nsh_c1', 32, 'hex'],
    [7, 'nsh_c2', 32, 'hex'], [8, 'nsh_c3', 32, 'hex'], [9, 'nsh_c4', 32, 'hex'],
    [10, 'nsh_ttl', 8, 'decimal'],
  ]),
  ...family(NICIRA, (name) => name.replace('TUN', 'NXOXM_ET'), [
    [11, 'tun_erspan_idx', 20, 'hex'], [12, 'tun_erspan_ver', 4, 'decimal'],
    [13, 'tun_erspan_dir', 1, 'decimal'], [14, 'tun_erspan_hwid', 6, 'hex'],
    [15, 'tun_gtpu_flags', 8, 'hex'], [16, 'tun_gtpu_msgtype', 8, 'decimal'],
  ]),
  ...family(ERICSSON_CLASS, (name) => `ERICOXM_OF_ICMPV6_${name}`, [
    [1, 'nd_reserved', 32, 'decimal'], [2, 'nd_options_type', 8, 'decimal'],
  ]),
]);

/** The field whose header `bytes` begin with. */
export function findUnmodelledField(bytes: Buffer): UnmodelledField | undefined {
  return FIELDS.get(identityOf(bytes).join());
}

/** The same in words, whether it is known or not. */
export function describeField(bytes: Buffer): string {
  const name = findUnmodelledField(bytes)?.name;
  if (name !== undefined) return `${name}, which is not modelled`;
  const [owner, number] = identityOf(bytes);
  const kind = bytes.readUInt16BE(0) === EXPERIMENTER ? 'experimenter' : 'class';
  return `the unknown field ${number} of ${kind} 0x${owner.toString(16)}`;
}

function identityOf(bytes: Buffer): [owner: number, number: number] {
  const wireClass = bytes.readUInt16BE(0);
  const owner = wireClass === EXPERIMENTER && bytes.length >= 8 ? bytes.readUInt32BE(4) : wireClass;
  return [owner, bytes.readUInt8(2) >> 1];
}

function family(
  owner: number,
  longNameOf: (upperCase: string) => string,
  rows: readonly Row[],
): [string, UnmodelledField][] {
  const headerBytes = owner === ERICSSON_CLASS ? 4 : 8;
  return rows.map(([number, name, bits, format]) => [
    [owner, number].join(),
    { name, longName: longNameOf(name.toUpperCase()), bits, format, headerBytes },
  ]);
}
