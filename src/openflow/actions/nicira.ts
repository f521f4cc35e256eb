import { HASH_FIELDS } from '../../network/actions.js';
import { PORT } from '../../network/ports.js';
import { fieldHeader } from '../match/oxm.js';
import { UnmodelledError } from '../wire/errors.js';
import { type WireLayout, mapped, optional, struct } from '../wire/layout.js';
import { ALL_TABLES, WHOLE_FRAME } from '../wire/numbers.js';
import { named, pad, port16, restAsHex, u16, u32, u64, u8 } from '../wire/scalars.js';
import {
  type Form,
  type Operands,
  form,
  noOperands,
  packRange,
  packedSubfield,
  unpackRange,
} from './form.js';

const resubmitPort = optional(port16, PORT.IN_PORT);
const resubmit = struct({ port: resubmitPort, table: optional(u8, ALL_TABLES) });
const resubmitCt = mapped(
  resubmit,
  (wire): Operands<'resubmit'> => ({ ...wire, ct: true }),
  ({ port, table }) => ({ port, table }),
);

const stack = struct({ subfield: struct({ offset: u16, field: fieldHeader, bits: u16 }) });

const maxLength = optional(u16, WHOLE_FRAME);
const outputField2 = mapped(
  struct({ range: u16, maxLength, field: fieldHeader }),
  ({ range, field, ...others }): Operands<'output_field'> => ({
    source: { field, ...unpackRange(range) },
    ...others,
  }),
  ({ source, maxLength }) => ({ range: packRange(source), maxLength, field: source.field }),
);

const checkLength = mapped(
  struct({ length: u16, offset: u16, field: fieldHeader }),
  ({ length, offset, field }) => ({ length, target: { field, offset, bits: 1 } }),
  ({ length, target }) => ({ length, ...target }),
);

const hashFields = named(u16, 'hash fields', HASH_FIELDS);

const multipath = struct({
  fields: hashFields,
  basis: u16,
  _1: pad(2),
  algorithm: named(u16, 'algorithm', ['modulo_n', 'hash_threshold', 'hrw', 'iter_hash']),
  links: fromOne(u16),
  argument: u32,
  _2: pad(2),
  target: packedSubfield,
});

const bundleHead = struct({
  algorithm: named(u16, 'algorithm', ['active_backup', 'hrw']),
  fields: hashFields,
  basis: u16,
  memberType: fieldHeader,
  count: u16,
});

const decTtlIds: WireLayout<Operands<'dec_ttl'>> = {
  read(reader) {
    const length = reader.uint(2);
    reader.skip(4);
    return { controllerIds: Array.from({ length }, () => reader.uint(2)) };
  },
  write(writer, { controllerIds = [] }) {
    writer.uint(2, controllerIds.length);
    writer.zeros(4);
    for (const id of controllerIds) writer.uint(2, id);
  },
};

/** Open vSwitch's extensions, but for those with a file of their own. */
export const NICIRA_FORMS: readonly Form[] = [
  form('resubmit', { nicira: 44 }, resubmitCt, ({ ct }) => ct === true),
  form('resubmit', { nicira: 1 }, struct({ port: resubmitPort }), (to) => to.table === undefined),
  form('resubmit', { nicira: 14 }, resubmit),
  form('pop_queue', { nicira: 5 }, noOperands),
  form('note', { nicira: 8 }, struct({ bytes: restAsHex })),
  form('multipath', { nicira: 10 }, multipath),
  form('bundle', { nicira: 12 }, bundle(false), ({ target }) => !target),
  form('bundle', { nicira: 13 }, bundle(true)),
  form('output_field', { nicira: 15 }, struct({ source: packedSubfield, maxLength })),
  form('output_field', { nicira: 32 }, outputField2),
  form('exit', { nicira: 17 }, noOperands),
  form('fin_timeout', { nicira: 19 }, struct({ idleTimeout: u16, hardTimeout: u16 })),
  form('dec_ttl', { nicira: 21 }, decTtlIds),
  form('write_metadata', { nicira: 22 }, struct({ _: pad(6), value: u64, mask: u64 })),
  form('push', { nicira: 27 }, stack),
  form('pop', { nicira: 28 }, stack),
  form('conjunction', { nicira: 34 }, struct({ clause: fromOne(u8), clauses: u8, id: u32 })),
  form('output_truncated', { nicira: 39 }, struct({ port: port16, maxLength: u32 })),
  form('ct_clear', { nicira: 43 }, noOperands),
  form('check_pkt_larger', { nicira: 49 }, checkLength),
];

/** A number that the wire counts from 0, and people from 1. */
function fromOne(layout: WireLayout<number>): WireLayout<number> {
  return mapped(
    layout,
    (wire) => wire + 1,
    (value) => value - 1,
  );
}

function bundle(loads: boolean): WireLayout<Operands<'bundle'>> {
  const destination = struct({ target: loads ? packedSubfield : pad(6), _: pad(4) });
  return {
    read(reader) {
      const { memberType, count, ...head } = bundleHead.read(reader);
      if (memberType !== 'in_port_nxm') throw new UnmodelledError('the members are not ports');
      const target = destination.read(reader);
      const members = Array.from({ length: count }, () => port16.read(reader));
      return { ...head, ...target, members };
    },
    write(writer, { members, target, ...head }) {
      bundleHead.write(writer, { ...head, memberType: 'in_port_nxm', count: members.length });
      destination.write(writer, { target });
      for (const member of members) port16.write(writer, member);
    },
  };
}
