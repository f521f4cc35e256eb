import type { CaptureProfile } from '../prober.js';
import type { WitnessName } from './witness.js';

type ByPurpose = Record<'sweep' | 'retest' | 'timing' | 'passive', readonly WitnessName[]>;

export interface WitnessChoice {
  /** The most trusted first. */
  of(profile: CaptureProfile): readonly WitnessName[];
  /** The sweep does not ask the switches, so a few probes should hold their word against the wire. */
  readonly needsCrossCheck: boolean;
}

/**
 * Left to choose, the wire sweeps: it installs nothing, and times each hop. Flow stats join it for
 * what it finds, and for a cross-check of each switch, but not among other traffic, where counting
 * takes many more rules. They sweep where a link has no tap.
 *
 * @param taps whether each end of each link has one.
 */
export function chooseWitnesses(
  taps: readonly boolean[],
  isQuiet: boolean,
  chosen: readonly WitnessName[] = [],
): WitnessChoice {
  // Links without a tap, such as a network's own patch ports, are left to postcards.
  const wire: WitnessName[] = taps.every(Boolean) ? ['wire'] : ['wire', 'postcards'];
  const always = (names: WitnessName[]): ByPurpose => {
    return { sweep: names, retest: names, timing: names, passive: wire };
  };
  const choose = (): ByPurpose => {
    const own = chosen.filter((name) => name !== 'wire').slice(0, 1);
    if (own.length > 0) return always(chosen.includes('wire') ? ['wire', ...own] : own);
    if (chosen.length > 0) return always(wire);
    if (taps.length > 0 && !taps.includes(true))
      return { ...always(['postcards']), sweep: ['flow-stats'] };
    if (!isQuiet) return always(wire);
    if (wire.length > 1) return { ...always(wire), sweep: ['flow-stats'] };
    return { ...always(wire), retest: ['wire', 'flow-stats'] };
  };
  const names = choose();
  return {
    of: ({ purpose, isPassive }) =>
      names[isPassive ? 'passive' : purpose === 'timing-sweep' ? 'timing' : purpose],
    needsCrossCheck: names.sweep.join() === 'wire' && names.retest.length > 1,
  };
}
