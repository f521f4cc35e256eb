import { type Deviation, deviationsOf } from '../detection/deviation.js';
import type { FaultGroups } from '../detection/fault-groups.js';
import { type Timing, oftenLate } from '../detection/timing.js';
import type { Probe, ProbeMaker } from '../probing/probe.js';
import type { CaptureProfile } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import { MIN_PROBES_PER_SWITCH, pathOf } from '../probing/schedule.js';
import type { Confirmer } from './confirm.js';
import type { Sender } from './sender.js';

/** A machine that makes one probe in five late leaves one in 3,000 late every time. */
const LOOKS = 5;
const MAX_COPIES = 64;

/**
 * Sifts the probes that were slow in a sweep, where they queue behind each other and the machine
 * may stall. A retest is dear, so there is one only for a switch at which many are late, and for a
 * probe that is slow at the same switch every time.
 *
 * @param noteOthers takes whatever a further look shows besides delays.
 */
export async function siftDelays(
  swept: readonly ProbeResult[],
  sender: Sender,
  confirmer: Confirmer,
  noteOthers: (result: ProbeResult) => void,
): Promise<void> {
  const { maker, timer } = sender;
  const { groups } = confirmer;
  const isPassive = swept.some(({ round }) => round.isPassive);
  const look = async (
    probes: readonly Probe[],
    purpose: CaptureProfile['purpose'],
  ): Promise<Timing[]> => {
    const results = await sender.send(probes, { purpose, isPassive });
    results.forEach(noteOthers);
    return results.map((result) => timer.time(result));
  };
  const confirm = (delays: readonly Deviation[]): Promise<void> => {
    for (const delay of delays) groups.add(delay);
    return confirmer.run();
  };

  // A way of several switches waits for the next look, which times each hop.
  const timings = swept.map((result) => timer.time(result));
  await confirm(oftenLate(timings).filter(({ suspects }) => suspects.length === 1));
  const second = await look(secondSendings(timings, groups, maker), 'timing-sweep');
  await confirm(oftenLate(second));

  let doubts = second.flatMap((timing) => timing.doubts);
  for (let looks = 1; ; looks++) {
    const open = doubts.filter((doubt) => !groups.accountsFor(doubt, 'doubtful'));
    if (looks === LOOKS || open.length === 0) return confirm(open);
    const again = open.flatMap(({ result, entry }) => maker.copies(result.probe, entry, 1));
    doubts = (await look(again, 'timing'))
      .flatMap((timing) => timing.doubts)
      .filter(({ result: { probe }, entry }) => probe.conversation ?? entry === probe.arrival);
  }
}

/** Of the probes whose time no finding explains: several where one was late, else one. */
function secondSendings(
  timings: readonly Timing[],
  groups: FaultGroups,
  maker: ProbeMaker,
): Probe[] {
  // Another fault can keep a counted probe from the exit whose time would have shown a delay.
  const isUntimed = (result: ProbeResult): boolean =>
    result.hops.some(({ step, timeUs }) => step && timeUs === undefined) &&
    deviationsOf(result).length > 0;
  const late: Probe[] = [];
  const others: Probe[] = [];
  for (const { result, delays, doubts } of timings) {
    const { probe } = result;
    if (delays.filter((delay) => !groups.accountsFor(delay, 'sure')).length > 0) late.push(probe);
    else if (isUntimed(result) || doubts.some((doubt) => !groups.accountsFor(doubt, 'doubtful')))
      others.push(...maker.copies(probe, probe.arrival, 1));
  }
  return [...enoughCopies(late, maker), ...others];
}

/** A copy of each probe, and more where a switch that delays only a share would otherwise see too few. */
function enoughCopies(probes: readonly Probe[], maker: ProbeMaker): Probe[] {
  const crossings = new Map<string, number>();
  const cross = (probe: Probe): void => {
    for (const name of pathOf(probe)) crossings.set(name, (crossings.get(name) ?? 0) + 1);
  };
  const isWanted = (probe: Probe): boolean =>
    pathOf(probe).some((name) => (crossings.get(name) ?? 0) < MIN_PROBES_PER_SWITCH);
  probes.forEach(cross);
  const counts = probes.map(() => 1);
  for (let count = 2; count <= MAX_COPIES; count++) {
    probes.forEach((probe, n) => {
      if (!isWanted(probe)) return;
      counts[n] = count;
      cross(probe);
    });
  }
  return probes.flatMap((probe, n) => maker.copies(probe, probe.arrival, counts[n] ?? 1));
}
