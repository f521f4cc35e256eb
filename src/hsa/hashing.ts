import type { BundleAction, MultipathAction } from '../network/actions.js';
import { canSend } from './output-ports.js';
import { type Pass, discard, giveUpOn, recordRewrites } from './pass.js';
import { send } from './sending.js';

/** What `bundle_load` writes when no member is up. */
const NO_PORT = 0xffff;
/** Each value of the bits of `dp_hash` that rules match is a way of its own, up to this many bits. */
const MAX_HASH_BITS = 6;

/** A hash belongs to the switch, so any link may be picked. */
export function runMultipath(pass: Pass, { links, target }: MultipathAction): void {
  const link = links > 1 ? pass.choose(links) : 0;
  recordRewrites(pass, () => pass.flow.write(target, BigInt(link)));
}

export function runBundle(pass: Pass, { algorithm, members, target }: BundleAction): void {
  const live = members.filter((port) => canSend(pass.sw, port));
  const member = live[algorithm === 'hrw' && live.length > 1 ? pass.choose(live.length) : 0];
  if (target) {
    recordRewrites(pass, () => pass.flow.write(target, BigInt((member ?? NO_PORT) & 0xffff)));
  } else if (member === undefined) discard(pass, 'no member of the bundle is up');
  else send(pass, member);
}

/** Gives the packet one of the hashes that the switch's rules tell apart. */
export function chooseDatapathHash(pass: Pass): void {
  const mask = pass.classifier.termsOn('dp_hash').reduce((all, term) => all | term.mask, 0n);
  const bits = Array.from({ length: 32 }, (_, n) => 1n << BigInt(n)).filter((bit) => mask & bit);
  if (bits.length > MAX_HASH_BITS) giveUpOn(pass, 'dp_hash');
  else if (bits.length > 0) {
    const hash = bits.reduce((value, bit) => (pass.choose(2) ? value | bit : value), 0n);
    recordRewrites(pass, () => (pass.flow.headers.dp_hash = hash));
  }
}
