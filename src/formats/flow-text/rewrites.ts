import type { Action, Subfield } from '../../network/actions.js';
import { type FieldName, VLAN_PRESENT, fieldOf, ones } from '../../network/fields.js';
import { quoted } from '../suggestion.js';
import { parseIpv4, parseMac } from './addresses.js';
import type { FlowContext } from './context.js';
import { actionField, actionFieldName, parseSubfield } from './field-names.js';
import { fail, parseBigInteger } from './syntax.js';
import { formatValue, parseValue } from './values.js';

type SetField = Extract<Action, { type: 'set_field' }>;

const setter =
  (field: FieldName, read = (text: string) => parseBigInteger(text, fieldOf(field).bits, field)) =>
  (text: string): SetField => ({ type: 'set_field', field, value: read(text) });

/** The older actions that set one field. */
export const SETTERS = {
  mod_dl_src: setter('eth_src', parseMac),
  mod_dl_dst: setter('eth_dst', parseMac),
  mod_nw_src: setter('nw_src', parseIpv4),
  mod_nw_dst: setter('nw_dst', parseIpv4),
  mod_nw_tos: setter('ip_dscp', parseTos),
  mod_nw_ecn: setter('nw_ecn'),
  mod_tp_src: setter('tp_src'),
  mod_tp_dst: setter('tp_dst'),
  set_vlan_vid: setter('vlan_vid', (text) => parseBigInteger(text, 12, 'a VLAN') | VLAN_PRESENT),
  set_vlan_pcp: setter('vlan_pcp'),
  set_mpls_label: setter('mpls_label'),
  set_mpls_tc: setter('mpls_tc'),
  set_tunnel: setter('tun_id'),
  set_tunnel64: setter('tun_id'),
};

export function parseSetField(text: string, context: FlowContext): SetField {
  const [source, target] = splitArrow(text, 'set_field:VALUE->FIELD');
  const field = actionField(target);
  const { value, mask } = parseValue(field, source, context);
  return setField(field.name, value, mask);
}

export function parseLoad(text: string): SetField {
  const [source, target] = splitArrow(text, 'load:VALUE->FIELD[]');
  const { field, offset, bits } = parseSubfield(target);
  const value = parseImmediate(source, { field, offset, bits });
  return setField(field, value << BigInt(offset), ones(bits) << BigInt(offset));
}

export function parseMove(text: string): Action {
  const [from, to] = splitArrow(text, 'move:FIELD[]->FIELD[]');
  const [source, target] = [parseSubfield(from), parseTarget(to)];
  requireSameWidth(source, target);
  return { type: 'move', source, target };
}

/** A constant for a subfield: a number or, for a whole field, a value in its own notation. */
export function parseImmediate(text: string, target: Subfield, context: FlowContext = {}): bigint {
  const field = fieldOf(target.field);
  if (/^(?:0x[\da-f]+|\d+)$/i.test(text) || target.bits !== field.bits || text.includes('/')) {
    return parseBigInteger(text, target.bits, `${target.bits} bits of ${field.name}`);
  }
  return parseValue(field, text, context).value;
}

/** A subfield that an action writes to. */
export function parseTarget(text: string): Subfield {
  const target = parseSubfield(text);
  requireWritable(target.field);
  return target;
}

export function requireSameWidth(source: Subfield, target: Subfield): void {
  if (source.bits !== target.bits) {
    fail(`the source has ${source.bits} bits but the destination has ${target.bits}.`);
  }
}

export function splitArrow(text: string, form: string): [source: string, target: string] {
  const at = text.lastIndexOf('->');
  if (at < 0) fail(`${quoted(text)} lacks its "->". Write ${form}.`);
  return [text.slice(0, at), text.slice(at + 2)];
}

export function formatSetField({ field, value, mask }: SetField): string {
  if ((field === 'tp_src' || field === 'tp_dst') && mask === undefined) {
    return `mod_${field}:${String(value)}`;
  }
  return `set_field:${formatValue(field, value, mask)}->${actionFieldName(field)}`;
}

function setField(field: FieldName, value: bigint, mask: bigint): SetField {
  requireWritable(field);
  const action = { type: 'set_field', field, value } as const;
  return mask === ones(fieldOf(field).bits) ? action : { ...action, mask };
}

function requireWritable(field: FieldName): void {
  if (!fieldOf(field).writable) fail(`${field} is read-only, so no action can set it.`);
}

function parseTos(text: string): bigint {
  const tos = parseBigInteger(text, 8, 'mod_nw_tos');
  if (tos & 3n) fail('mod_nw_tos takes a multiple of 4. Set the low bits with mod_nw_ecn.');
  return tos >> 2n;
}
