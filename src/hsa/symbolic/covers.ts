import { present } from '../../network/errors.js';
import { fieldOf } from '../../network/fields.js';
import type { Match, Term } from '../../network/match.js';
import { guarantees } from '../../network/prerequisites.js';
import { NONE, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import type { Sampler } from './samples.js';
import type { SymbolicNetwork } from './symbolic-network.js';

/** A set of packets, as people read one. It speaks of those that are sent with a usual TTL. */
export interface Cover {
  /** Each holds only packets of the set, and those of `except`. */
  readonly matches: readonly Match[];
  readonly except: readonly Match[];
  /** Whether they hold all of it. */
  readonly isWhole: boolean;
}

const FEW_MATCHES = 16;
const MAX_MATCHES = 256;

/** Few wide matches that together are the set, or one with its exceptions if that is much shorter. */
export function matchesCovering(
  { space, universe }: SymbolicNetwork,
  sampler: Sampler,
  set: PacketSet,
): Cover {
  const { bdd } = space;
  // Else each TTL that is just enough would be a range of its own.
  const usual = space.where({ field: 'nw_ttl', value: 64n }, { field: 'mpls_ttl', value: 64n });
  const heeded = bdd.meets(set, usual) ? bdd.and(universe, usual) : universe;
  const short = covering(space, sampler, set, heeded, FEW_MATCHES);
  if (short.isWhole) return short;
  const hull = sampler.hull(set);
  const rest = covering(
    space,
    sampler,
    bdd.without(space.matching(hull), set),
    heeded,
    FEW_MATCHES,
  );
  if (rest.isWhole) return { matches: [hull], except: rest.matches, isWhole: true };
  return covering(space, sampler, set, heeded, MAX_MATCHES);
}

function covering(
  space: HeaderSpace,
  sampler: Sampler,
  set: PacketSet,
  heeded: PacketSet,
  most: number,
): Cover {
  const { bdd } = space;
  const outside = bdd.without(heeded, set);
  const fits = (match: Match): boolean =>
    match.every(({ field }) => guarantees(match, fieldOf(field).prerequisite)) &&
    !bdd.meets(space.matching(match), outside);

  const matches: Match[] = [];
  let open = bdd.and(set, heeded);
  while (open !== NONE && matches.length < most) {
    const values = sampler.pick(open);
    const read = new Uint8Array(space.variables);
    bdd.has(outside, values, read);
    const match = widened(sampler.around(values, read, true), fits);
    matches.push(match);
    open = bdd.without(open, space.matching(match));
  }
  return { matches: matches.sort(byValues), except: [], isWhole: open === NONE };
}

/** Leaves out each field that the match can do without, and shortens the others' prefixes. */
function widened(exact: Match, fits: (match: Match) => boolean): Match {
  let match = exact;
  for (const term of exact.toReversed()) {
    const withTerm = (...terms: Term[]): Match =>
      match.flatMap((each) => (each === term ? terms : each));
    const { bits, maskable } = fieldOf(term.field);
    if (fits(withTerm())) match = withTerm();
    else if (maskable) {
      let kept = term;
      for (let open = 1; open < bits; open++) {
        const mask = kept.mask & ~(1n << BigInt(open - 1));
        const shorter = { field: term.field, value: term.value & mask, mask };
        if (fits(withTerm(shorter))) kept = shorter;
        else if (fieldOf(term.field).format.startsWith('ipv')) break;
      }
      match = withTerm(kept);
    }
  }
  return match;
}

function byValues(a: Match, b: Match): number {
  const at = a.findIndex(({ value }, n) => value !== b[n]?.value);
  return at < 0 || !b[at] ? a.length - b.length : present(a[at]).value < b[at].value ? -1 : 1;
}
