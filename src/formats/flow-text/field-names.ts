import type { Subfield } from '../../network/actions.js';
import { FIELDS, type Field, type FieldName, fieldOf, findField } from '../../network/fields.js';
import { quoted, suggestion } from '../suggestion.js';
import { UnknownWordError, fail } from './syntax.js';

/** Fields of Open vSwitch that the table of fields lacks. */
const UNMODELLED =
  /^(?:nsh_\w+|ns[ip]|nshc[1-4]|tun_(?:erspan_\w+|gtpu_\w+|ttl|tos)|gtpu_\w+|nd_reserved|nd_options_type|skb_priority|NXOXM_\w+|ERICOXM_\w+)$/;

/** In an action, these names mean one protocol's field, where a match means any. */
const IN_ACTIONS = new Map<string, FieldName>([
  ['in_port', 'in_port_nxm'],
  ['ONFOXM_ET_ACTSET_OUTPUT', 'actset_output'],
  ['tp_src', 'tcp_src'],
  ['tp_dst', 'tcp_dst'],
  ['icmp_type', 'icmpv4_type'],
  ['icmp_code', 'icmpv4_code'],
]);

const PRINTED_IN_ACTIONS: Partial<Record<FieldName, string>> = {
  in_port: 'in_port_oxm',
  in_port_nxm: 'in_port',
  icmpv4_type: 'icmp_type',
  icmpv4_code: 'icmp_code',
  nw_src: 'ip_src',
  nw_dst: 'ip_dst',
};

/** A field that exists, but not in the model. An action that names one is kept as text. */
export class UnmodelledFieldError extends UnknownWordError {}

export function refuseField(
  name: string,
  otherWords: Iterable<string> = [],
  hasValue = true,
): never {
  if (UNMODELLED.test(name)) {
    throw new UnmodelledFieldError(`the field ${name} is not supported in a match.`, false);
  }
  const names = FIELDS.flatMap((field) => [field.name, ...field.aliases, longName(field)]);
  const hint = suggestion(name, [...otherWords, ...names]);
  const reason = `${quoted(name)} is not a field.${hint}`;
  if (!/^[a-z]\w*$/i.test(name)) fail(reason);
  throw new UnknownWordError(reason, hint !== '' || !hasValue);
}

export function isUnmodelledField(name: string): boolean {
  return UNMODELLED.test(name);
}

export function actionField(name: string): Field {
  return findField(IN_ACTIONS.get(name) ?? name) ?? refuseField(name);
}

export function actionFieldName(name: FieldName): string {
  return PRINTED_IN_ACTIONS[name] ?? name;
}

export function isSubfield(text: string): boolean {
  return !text.startsWith('"') && (text.includes('[') || findField(text) !== undefined);
}

/** `FIELD`, `FIELD[]`, `FIELD[BIT]` or `FIELD[FIRST..LAST]`. */
export function parseSubfield(text: string): Subfield {
  const [, name, first, last = first] = /^(\w+)(?:\[(?:(\d+)(?:\.\.(\d+))?)?\])?$/.exec(text) ?? [];
  if (!name) fail(`${quoted(text)} is not a field or a part of one, such as reg0[0..15].`);
  const field = actionField(name);
  if (first === undefined) return wholeField(field);
  if (Number(first) > Number(last) || Number(last) >= field.bits) {
    fail(`${quoted(text)} is not within bits 0..${field.bits - 1} of ${name}, lowest first.`);
  }
  return { field: field.name, offset: Number(first), bits: Number(last) - Number(first) + 1 };
}

export function formatSubfield({ field: name, offset, bits }: Subfield): string {
  const field = fieldOf(name);
  if (offset === 0 && bits === wholeField(field).bits) return `${longName(field)}[]`;
  return `${longName(field)}[${bits === 1 ? offset : `${offset}..${offset + bits - 1}`}]`;
}

/** Open vSwitch does not count the "tag present" bit as a part of `vlan_vid`. */
function wholeField({ name, bits }: Field): Subfield {
  return { field: name, offset: 0, bits: name === 'vlan_vid' ? 12 : bits };
}

function longName({ name, nxm, oxm }: Field): string {
  return nxm?.name ?? oxm?.name ?? name;
}
