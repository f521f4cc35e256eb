import type { ForwardingAction } from '../../src/detection/deviation.js';
import { Random } from '../../src/network/random.js';
import { SCOPES, type Scope } from '../../src/shadow/implants/random.js';

const SMALL = { links: 'wire', delayMs: 20, delayAllowanceMs: undefined } as const;
/** One turn of a daemon with 315 switches can take as long as the usual delay. */
const LARGE = { links: 'patch', delayMs: 300, delayAllowanceMs: 100 } as const;

export const TARGETS = [
  { name: 'aarnet', attacks: 50, compound: 11, subnets: 40, ...SMALL },
  { name: 'zib54', attacks: 250, compound: 54, subnets: 54, ...SMALL },
  { name: 'sprint', attacks: 200, compound: 43, subnets: 315, ...LARGE },
] as const;

/** Of every 20 attacks. */
const MIX = { replay: 8, drop: 6, misroute: 1, generate: 2, delay: 3 };
const COMPOUND_SIZES = [4, 6, 9];

export interface Attack {
  readonly number: number;
  readonly network: string;
  /** One for each compromised switch. */
  readonly parts: readonly { readonly action: ForwardingAction; readonly scope: Scope }[];
}

/**
 * The paper's 500 attacks, in an order of which any beginning is a fair sample. The first parts
 * have exactly the paper's mix, and the further parts of a compound attack are drawn from it.
 */
export function attacksOf(seed: number): Attack[] {
  const random = new Random(`${seed}/campaign`);
  const actions = Object.entries(MIX).flatMap(([action, share]) =>
    Array.from({ length: 25 * share }, () => action as ForwardingAction),
  );
  const parts = random.shuffled(
    actions.map((action, n) => ({ action, scope: SCOPES[n % SCOPES.length] })),
  );
  let compounds = 0;
  return TARGETS.flatMap(({ name, attacks, compound }) => {
    const sizes = Array.from({ length: attacks }, (_, n) =>
      n < compound ? COMPOUND_SIZES[compounds++ % COMPOUND_SIZES.length] : 1,
    );
    return random.shuffled(sizes).map((size) => ({ network: name, size }));
  }).map(({ network, size }, n) => ({
    number: n + 1,
    network,
    parts: [parts[n], ...Array.from({ length: size - 1 }, () => random.pick(parts))],
  }));
}
