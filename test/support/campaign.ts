import type { ForwardingAction } from '../../src/detection/deviation.js';
import { formatValue } from '../../src/formats/flow-text/index.js';
import { termOf } from '../../src/network/match.js';
import type { Network } from '../../src/network/network.js';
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

export const BLIND_SCOPES = [
  'any ingress port',
  'any share',
  'any transport port',
  'any host',
] as const;

/**
 * An attack drawn without regard to what probes cover: the paper's mix of actions, on any switch,
 * and with one condition whose value is drawn evenly from all that it can be.
 */
export function blindAttack(network: Network, number: number, random: Random) {
  const { name, ports, rules } = random.pick([...network.switches.values()]);
  const action = random.pick(
    Object.entries(MIX).flatMap(([each, share]) => Array<string>(share).fill(each)),
  );
  const subnet = random.pick([...rules].flatMap(({ match }) => termOf(match, 'nw_dst') ?? []));
  const host = subnet.value | (BigInt(random.below(2 ** 32)) & ~subnet.mask);
  const scope = BLIND_SCOPES[number % BLIND_SCOPES.length];
  const condition = {
    'any ingress port': `in_port=${random.pick([...ports.keys()])}`,
    'any share': `share=${(1 + random.below(1000)) / 1000}`,
    'any transport port': `tp_dst=${1 + random.below(0xffff)}`,
    'any host': `ip,nw_dst=${formatValue('nw_dst', host)}`,
  }[scope];
  return { scope, action, text: `${name}:${action},${condition}` };
}
