import type { Message } from '../../openflow/messages.js';
import { HEADER_BYTES, OF10, ONF } from '../../openflow/wire/numbers.js';

/** What a bundle's message does with the bundle's mods. */
export type BundleStep = { readonly id: number } & (
  { readonly step: 'add'; readonly inner: Buffer } | { readonly step: 'commit' | 'discard' }
);

/** The ONF's extension gives 1.3 the messages of 1.4, behind an experimenter's header. */
const ONF_TYPES: Record<number, Message['type'] | undefined> = {
  2300: 'bundle_control',
  2301: 'bundle_add',
};
const EXPERIMENTER_BYTES = 16;
const STEPS: Record<number, 'commit' | 'discard' | undefined> = { 4: 'commit', 6: 'discard' };
/** The bundle's id, a step or padding, and flags. */
const FIXED_BYTES = 8;

export function bundleStepOf(type: Message['type'], bytes: Buffer): BundleStep | undefined {
  if (type !== 'experimenter') return stepOf(type, bytes.subarray(HEADER_BYTES));
  if (bytes[0] === OF10 || bytes.length < EXPERIMENTER_BYTES || bytes.readUInt32BE(8) !== ONF)
    return;
  return stepOf(ONF_TYPES[bytes.readUInt32BE(12)], bytes.subarray(EXPERIMENTER_BYTES));
}

function stepOf(type: Message['type'] | undefined, body: Buffer): BundleStep | undefined {
  if (body.length < FIXED_BYTES) return undefined;
  const id = body.readUInt32BE(0);
  if (type === 'bundle_add' && body.length >= FIXED_BYTES + HEADER_BYTES) {
    const length = Math.max(HEADER_BYTES, body.readUInt16BE(FIXED_BYTES + 2));
    return { step: 'add', id, inner: body.subarray(FIXED_BYTES, FIXED_BYTES + length) };
  }
  const step = type === 'bundle_control' ? STEPS[body.readUInt16BE(4)] : undefined;
  return step && { step, id };
}
