import type { Actions, CtAction } from '../../network/actions.js';
import { fieldHeader } from '../match/oxm.js';
import { UnmodelledError } from '../wire/errors.js';
import { type WireLayout, mapped, optional, struct } from '../wire/layout.js';
import { ALL_TABLES } from '../wire/numbers.js';
import { pad, u16, u8 } from '../wire/scalars.js';
import { type Form, type Operands, form, packRange, unpackRange } from './form.js';

const COMMIT = 1;
const FORCE = 2;

/** In the order of their bits. */
const NAT_FLAGS = ['src', 'dst', 'persistent', 'hash', 'random'] as const;
/** The bytes of the bounds that may follow, in the order of the bits that announce them. */
const BOUND_BYTES = [4, 4, 16, 16, 2, 2];

const zone: WireLayout<CtAction['zone']> = {
  read(reader) {
    if (reader.fork().uint(4) === 0) return reader.uint(6);
    return { field: fieldHeader.read(reader), ...unpackRange(reader.uint(2)) };
  },
  write(writer, value) {
    if (typeof value === 'number') writer.zeros(4);
    else fieldHeader.write(writer, value.field);
    writer.uint(2, typeof value === 'number' ? value : packRange(value));
  },
};

const nat: WireLayout<Operands<'nat'>> = {
  read(reader) {
    reader.skip(2);
    const bits = reader.uint(2);
    const present = reader.uint(2);
    const [min4, max4, min6, max6, minPort, maxPort] = BOUND_BYTES.map((bytes, bit) =>
      (present >> bit) & 1 ? reader.big(bytes) : undefined,
    );
    const flags = NAT_FLAGS.filter((_, bit) => (bits >> bit) & 1);
    const direction = flags.find((flag) => flag === 'src' || flag === 'dst');
    const min = min4 ?? min6;
    const max = max4 ?? max6;
    const action: Operands<'nat'> = {
      ...(direction && { direction }),
      ...(min !== undefined && {
        addresses: { family: min4 === undefined ? 6 : 4, min, ...(max !== undefined && { max }) },
      }),
      ...(minPort !== undefined && {
        ports: { min: Number(minPort), ...(maxPort !== undefined && { max: Number(maxPort) }) },
      }),
      flags: flags.filter((flag) => flag !== 'src' && flag !== 'dst'),
    };
    if (flagBitsOf(action) !== bits || presenceOf(boundsOf(action)) !== present) {
      throw new UnmodelledError('the flags and ranges do not fit together');
    }
    return action;
  },
  write(writer, action) {
    const bounds = boundsOf(action);
    writer.zeros(2);
    writer.uint(2, flagBitsOf(action));
    writer.uint(2, presenceOf(bounds));
    BOUND_BYTES.forEach((bytes, bit) => {
      const bound = bounds[bit];
      if (bound !== undefined) writer.big(bytes, BigInt(bound));
    });
  },
};

/** `ct` holds a list of actions, whose layout in turn depends on this form. */
export function conntrackForms(actions: WireLayout<Actions>): Form[] {
  const table = optional(u8, ALL_TABLES);
  const ct = mapped(
    struct({ flags: u16, zone, table, _: pad(3), alg: optional(u16, 0), actions }),
    ({ flags, ...others }): Operands<'ct'> => {
      if (flags > (COMMIT | FORCE)) throw new UnmodelledError('a flag is unknown');
      return { commit: (flags & COMMIT) !== 0, force: (flags & FORCE) !== 0, ...others };
    },
    ({ commit, force, table, alg, ...others }) => ({
      flags: (commit ? COMMIT : 0) | (force ? FORCE : 0),
      table,
      alg,
      ...others,
    }),
  );
  return [form('ct', { nicira: 35 }, ct), form('nat', { nicira: 36 }, nat)];
}

function flagBitsOf({ direction, flags }: Operands<'nat'>): number {
  const all = direction ? [direction, ...flags] : flags;
  return all.reduce((bits, flag) => bits | (1 << NAT_FLAGS.indexOf(flag)), 0);
}

function boundsOf({ addresses, ports }: Operands<'nat'>): (bigint | number | undefined)[] {
  const [v4, v6] = addresses?.family === 4 ? [addresses] : [undefined, addresses];
  return [v4?.min, v4?.max, v6?.min, v6?.max, ports?.min, ports?.max];
}

function presenceOf(bounds: readonly unknown[]): number {
  return bounds.reduce<number>((bits, at, bit) => (at === undefined ? bits : bits | (1 << bit)), 0);
}
