import { type Field, VLAN_PRESENT, findField } from '../../network/fields.js';
import { formatPort, widenPort } from '../../network/ports.js';
import { fail, hex } from '../flow-text/syntax.js';
import { quoted } from '../suggestion.js';
import { optionalText } from '../topology/document.js';
import type { YamlNode } from '../yaml-text.js';

// Pieces of flow text, made from the values in a controller's reply. What cannot be put into flow
// text fails, which costs that one entry.

/** A value that cannot be taken for more than one word of flow text. */
export function plain(text: string | undefined, what: string): string {
  if (text === undefined) fail(`the reply gives no value for ${what}.`);
  return /^[\w.:/-]{1,200}$/.test(text) ? text : fail(`${quoted(text)} is not a value of ${what}.`);
}

export function valueOf(node: YamlNode | undefined, ...keys: [string, ...string[]]): string {
  return plain(optionalText(node, ...keys), keys[0]);
}

/** Java has no unsigned numbers, so the upper half of a range may come as negative ones. */
export function unsigned(text: string, bits: number): string {
  if (!/^(?:-?\d{1,40}|0x[\da-f]{1,32})$/i.test(text)) fail(`${quoted(text)} is not a number.`);
  const value = BigInt(text);
  return String(value < 0n ? BigInt.asUintN(bits, value) : value);
}

/** Also where it was printed with its sign carried into 32 bits. */
export function ethType(text: string): string {
  return hex(BigInt(unsigned(text.replace(/^0x(?:0x|ffff(?=[89a-f]\w{3}$))/i, '0x'), 16)));
}

export function portWord(text: string): string {
  if (/^[a-z_]+$/i.test(text)) return text.toUpperCase().replace('INPORT', 'IN_PORT');
  const number = Number(unsigned(text, 32));
  return formatPort(number >= 0xfff8 && number <= 0xffff ? widenPort(number) : number);
}

/** A field by the name that OpenFlow's specification gives it, or else Open vSwitch. */
export function fieldNamed(name: string): Field {
  const bare = name.replace(/_nxm$/, '');
  const long = ['OXM_OF_', 'NXM_NX_'].map((prefix) => findField(prefix + bare.toUpperCase()));
  return long[0] ?? findField(bare) ?? long[1] ?? fail(`${quoted(name)} is not a field.`);
}

export function matchWord(name: string, value: string, mask?: string): string {
  const field = fieldNamed(name);
  const masked = plain(value, name) + (mask === undefined ? '' : `/${plain(mask, name)}`);
  return `${field.name}=${field.format === 'port' ? portWord(value) : masked}`;
}

export function setField(name: string, value: string, mask?: string): string {
  const { name: short, oxm } = fieldNamed(name);
  const masked = plain(value, name) + (mask === undefined ? '' : `/${plain(mask, name)}`);
  const tagged = short === 'vlan_vid' && mask === undefined ? taggedVlan(value) : masked;
  return `set_field:${tagged}->${oxm?.name ?? short}`;
}

/** A VLAN's id with the bit that says that a tag is present, whether or not it came with it. */
export function taggedVlan(id: string): string {
  return hex(BigInt(unsigned(id, 16)) | VLAN_PRESENT);
}

/** A rule's instructions. A switch runs them in one order, whichever they are listed in. */
export class Instructions {
  meter?: string;
  readonly applied: string[] = [];
  clears = false;
  readonly written: string[] = [];
  metadata?: { value: string; mask?: string };
  nextTable?: string;

  toString(): string {
    const { meter, applied, clears, written, metadata, nextTable } = this;
    const mask = metadata?.mask === undefined ? '' : `/${unsigned(metadata.mask, 64)}`;
    return actionList([
      ...(meter === undefined ? [] : [`meter:${unsigned(meter, 32)}`]),
      ...applied,
      ...(clears ? ['clear_actions'] : []),
      ...(written.length > 0 ? [`write_actions(${written.join()})`] : []),
      ...(metadata ? [`write_metadata:${unsigned(metadata.value, 64)}${mask}`] : []),
      ...(nextTable === undefined ? [] : [`goto_table:${unsigned(nextTable, 8)}`]),
    ]);
  }
}

export function actionList(actions: readonly string[]): string {
  return actions.join() || 'drop';
}

export interface BucketParts {
  readonly weight?: string;
  readonly watchPort?: string;
  readonly watchGroup?: string;
  readonly actions: readonly string[];
}

/** Only a select group's buckets have weights, and only an ff or select group's watch anything. */
export function groupText(id: string, type: string, buckets: readonly BucketParts[]): string {
  const texts = buckets.map(({ weight, watchPort = 'ANY', watchGroup = 'ANY', actions }) => {
    const watches = type === 'ff' || type === 'select';
    const settings = [
      type === 'select' && weight !== undefined && `weight:${unsigned(weight, 16)}`,
      watches && watchPort !== '0' && `watch_port:${portWord(watchPort)}`,
      watches && !/^any$/i.test(watchGroup) && `watch_group:${unsigned(watchGroup, 32)}`,
    ];
    return `,bucket=${[...settings.filter(Boolean), `actions=${actionList(actions)}`].join()}`;
  });
  return `group_id=${unsigned(id, 32)},type=${plain(type, 'type')}${texts.join('')}`;
}

export interface BandParts {
  readonly type: string;
  readonly rate: string;
  readonly burstSize?: string;
  readonly precedenceLevel?: string;
}

/** `flags` holds `kbps` or `pktps`, and any of `burst` and `stats`, among other words. */
export function meterText(id: string, flags: string, bands: readonly BandParts[]): string {
  const has = (flag: string): boolean => flags.toLowerCase().includes(flag);
  const texts = bands.map(({ type, rate, burstSize = '0', precedenceLevel = '0' }) => {
    const size = has('burst') ? ` burst_size=${unsigned(burstSize, 32)}` : '';
    const level = type === 'dscp_remark' ? ` prec_level=${unsigned(precedenceLevel, 8)}` : '';
    return `type=${plain(type, 'a band')} rate=${unsigned(rate, 32)}${size}${level}`;
  });
  const words = ['kbps', 'pktps', 'burst', 'stats'].filter(has);
  return `meter=${unsigned(id, 32)} ${words.join(' ')} bands=${texts.join(' ')}`;
}

export function unknown(what: string, name: string): never {
  return fail(`${quoted(name)} is not ${what} that can be read.`);
}
