import type { Viewing } from '../probing/observer.js';
import { type CheckpointSetting, checkpointWitness } from '../probing/witnesses/checkpoints.js';
import { wireWitness } from '../probing/witnesses/wire.js';
import type { Witness, WitnessName } from '../probing/witnesses/witness.js';

/** Which witnesses attend each part of a scan, and at what pace. */
export interface Viewings {
  /** Every probe, as fast as leaves its time meaningful. */
  readonly sweep: Viewing;
  /** Probes that are sent again. */
  readonly close: Viewing;
  /** Where the sweep does not ask the switches: a few probes that hold their word against the wire. */
  readonly crossCheck?: Viewing;
  /** Probes that are sent again to be timed. */
  readonly timing: Viewing;
  /** Ordinary traffic, which must meet the switches as they are. */
  readonly passive: Viewing;
  readonly passiveTiming: Viewing;
  readonly guard: () => Witness;
}

/** Slow enough that a probe does not queue behind the one before it. */
const CLOSE_RATE_PER_SECOND = 2000;
/** A probe waits for a burst at each hop, and should still be within the delay allowance. */
const BURST_SHARE = 0.6;

/**
 * Left to choose, the wire sweeps: it installs nothing, and times each hop. Flow stats join it for
 * what it finds, and for a cross-check of each switch, but not among other traffic, where counting
 * takes many more rules. They sweep where a link has no tap.
 */
export function chooseViewings(
  setting: CheckpointSetting,
  delayAllowanceUs: number,
  chosen: readonly WitnessName[] = [],
): Viewings {
  const { testbed, cabling, intended } = setting;
  const made = new Map<WitnessName, Witness>();
  const witness = (name: WitnessName): Witness => {
    const found =
      made.get(name) ??
      (name === 'wire' ? wireWitness(testbed, cabling) : checkpointWitness(name, setting));
    made.set(name, found);
    return found;
  };
  const view = (names: readonly WitnessName[], ratePerSecond?: number): Viewing => ({
    witnesses: names.map(witness),
    lingerMs: 0,
    ratePerSecond,
    burstUs: BURST_SHARE * delayAllowanceUs,
  });

  const ends = intended.links.flat();
  const tapped = ends.filter((end) => testbed.hasTap(end)).length;
  // Links without a tap, such as a network's own patch ports, are left to postcards.
  const wire: WitnessName[] = tapped === ends.length ? ['wire'] : ['wire', 'postcards'];
  const [sweep, close, timing] = ((): [WitnessName[], WitnessName[], WitnessName[]] => {
    if (chosen.length > 0) {
      const own = [...new Set(chosen)].filter((name) => name !== 'wire').slice(0, 1);
      const all = chosen.includes('wire')
        ? own.length > 0
          ? (['wire', ...own] satisfies WitnessName[])
          : wire
        : own;
      return [all, all, all];
    }
    if (tapped === 0 && ends.length > 0) return [['flow-stats'], ['postcards'], ['postcards']];
    if (!testbed.quiet) return [wire, wire, wire];
    if (wire.length > 1) return [['flow-stats'], wire, wire];
    return [wire, ['wire', 'flow-stats'], wire];
  })();

  const isUnasked = sweep.length === 1 && sweep[0] === 'wire' && close.length > 1;
  return {
    sweep: view(sweep),
    crossCheck: isUnasked ? view(close) : undefined,
    close: view(close, testbed.quiet ? undefined : CLOSE_RATE_PER_SECOND),
    timing: view(timing, CLOSE_RATE_PER_SECOND),
    passive: view(wire),
    passiveTiming: view(wire, CLOSE_RATE_PER_SECOND),
    guard: () => witness('flow-stats'),
  };
}
