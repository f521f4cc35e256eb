import { peekType } from '../../openflow/codec.js';
import { OF13, ONF } from '../../openflow/wire/numbers.js';

/** What a message of the ONF's bundle extension to OpenFlow 1.3 does with the bundle's mods. */
export type BundleStep = { readonly id: number } & (
  { readonly step: 'add'; readonly inner: Buffer } | { readonly step: 'commit' | 'discard' }
);

const CONTROL = 2300;
const ADD = 2301;
const STEPS: Record<number, 'commit' | 'discard' | undefined> = { 4: 'commit', 6: 'discard' };
const INNER_AT = 24;

export function bundleStepOf(bytes: Buffer): BundleStep | undefined {
  if (bytes[0] !== OF13 || bytes.length < INNER_AT || peekType(bytes) !== 'experimenter') return;
  if (bytes.readUInt32BE(8) !== ONF) return;
  const subtype = bytes.readUInt32BE(12);
  const id = bytes.readUInt32BE(16);
  if (subtype === ADD && bytes.length >= INNER_AT + 8) {
    const length = Math.max(8, bytes.readUInt16BE(INNER_AT + 2));
    return { step: 'add', id, inner: bytes.subarray(INNER_AT, INNER_AT + length) };
  }
  const step = subtype === CONTROL ? STEPS[bytes.readUInt16BE(20)] : undefined;
  return step && { step, id };
}
