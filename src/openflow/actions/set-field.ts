import { type FieldName, VLAN_PRESENT, fieldOf, ones } from '../../network/fields.js';
import { hasVariableLength, matchField } from '../match/oxm.js';
import { UnmodelledError } from '../wire/errors.js';
import { mapped, struct } from '../wire/layout.js';
import { OF10, OF15 } from '../wire/numbers.js';
import { big, pad, u64, u8 } from '../wire/scalars.js';
import { type Codes, type Form, type Operands, form, packedSubfield } from './form.js';

type Rewrite = Operands<'set_field'>;

const tlv = mapped(
  matchField,
  (entry) => {
    if (entry.field === 'opaque') throw new UnmodelledError('the field is unknown');
    return rewriteOf(entry.field, entry.value, entry.mask);
  },
  ({ field, value, mask }) => ({ field, value, mask }),
);

const load = mapped(
  struct({ target: packedSubfield, value: u64 }),
  ({ target: { field, offset, bits }, value }) => {
    if (value > ones(bits) || offset + bits > fieldOf(field).bits) {
      throw new UnmodelledError('the value is wider than its place');
    }
    return rewriteOf(field, value << BigInt(offset), ones(bits) << BigInt(offset));
  },
  (rewrite) => {
    const { offset, bits } = spanOf(rewrite);
    return {
      target: { field: rewrite.field, offset, bits },
      value: rewrite.value >> BigInt(offset),
    };
  },
);

/** 1.0 sets the DSCP by giving the whole byte. */
const tos = mapped(
  u8,
  (byte) => rewriteOf('ip_dscp', BigInt(byte >> 2)),
  ({ value }) => Number(value) << 2,
);

/** Every spelling of `set_field`, the most widely understood first. */
export const SET_FIELD_FORMS: readonly Form[] = [
  dedicated('eth_src', { of10: 4, of13: 3 }, 6),
  dedicated('eth_dst', { of10: 5, of13: 4 }, 6),
  dedicated('nw_src', { of10: 6, of13: 5 }, 4),
  dedicated('nw_dst', { of10: 7, of13: 6 }, 4),
  form(
    'set_field',
    { of10: 8, of13: 7 },
    tos,
    ({ field, mask }, version) => field === 'ip_dscp' && mask === undefined && version === OF10,
  ),
  dedicated('tp_src', { of10: 9, of13: 9 }, 2),
  dedicated('tp_dst', { of10: 10, of13: 10 }, 2),
  dedicated('mpls_label', { nicira: 30 }, 4, 2),
  dedicated('mpls_tc', { nicira: 31 }, 1),
  form('set_field', { of13: 25 }, tlv, isStandard),
  form('set_field', { nicira: 7 }, load, isLoadable),
  form('set_field', { nicira: 33 }, tlv),
  // Understood, but never chosen.
  dedicated('tun_id', { nicira: 2 }, 4, 2),
  dedicated('tun_id', { nicira: 9 }, 8, 6),
];

/**
 * An action that sets one field only. OpenFlow 1.2 withdrew these, but Open vSwitch still uses
 * those for ports where no protocol is known, as in a group's bucket.
 */
function dedicated(field: FieldName, codes: Codes, bytes: number, padding = 0): Form {
  const layout = mapped(
    struct({ _: pad(padding), value: big(bytes) }),
    ({ value }) => rewriteOf(field, value),
    ({ value }) => ({ value }),
  );
  const hasHeader = (fieldOf(field).nxm ?? fieldOf(field).oxm) !== undefined;
  const fits = (rewrite: Rewrite, version: number): boolean =>
    rewrite.field === field && rewrite.mask === undefined && (version === OF10 || !hasHeader);
  return form('set_field', codes, layout, fits);
}

function rewriteOf(field: FieldName, value: bigint, mask?: bigint): Rewrite {
  const whole = ones(fieldOf(field).bits);
  if (value > whole) throw new UnmodelledError('the value is wider than its field');
  if (mask === undefined || (mask & whole) === whole) return { field, value };
  return { field, value: value & mask, mask: mask & whole };
}

/** Only 1.5 allows a mask, and none a VLAN id without the bit that says a tag is present. */
function isStandard({ field, value, mask }: Rewrite, version: number): boolean {
  const isAllowed = mask === undefined || version >= OF15;
  return isAllowed && (field !== 'vlan_vid' || (value & VLAN_PRESENT) !== 0n);
}

function isLoadable(rewrite: Rewrite): boolean {
  const { offset, bits, solid } = spanOf(rewrite);
  // To `load`, Open vSwitch's `vlan_vid` is 12 bits wide.
  if (rewrite.field === 'vlan_vid' && offset + bits > 12) return false;
  return solid && bits <= 64 && !hasVariableLength(fieldOf(rewrite.field));
}

/** From the lowest to the highest bit that is set, and whether all between are. */
function spanOf({ field, mask }: Rewrite): { offset: number; bits: number; solid: boolean } {
  const digits = (mask ?? ones(fieldOf(field).bits)).toString(2);
  const bits = digits.lastIndexOf('1') + 1;
  return { offset: digits.length - bits, bits, solid: /^1+0*$/.test(digits) };
}
