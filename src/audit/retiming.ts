import { type Deviation, deviationsOf } from '../detection/deviation.js';
import type { Docket } from '../detection/docket.js';
import type { Examination } from '../detection/examination.js';
import { oftenLate } from '../detection/timing.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe, ProbeMaker } from '../probing/probe.js';
import { MIN_PROBES_PER_SWITCH, pathOf } from '../probing/schedule.js';
import type { ScanContext } from './context.js';
import type { Court } from './court.js';
import type { Examiner } from './examiner.js';

/** A machine that makes one probe in five late leaves one in 3,000 late every time. */
const LOOKS = 5;
const MAX_COPIES = 64;

export interface Retiming {
  readonly context: ScanContext;
  readonly examiner: Examiner;
  readonly docket: Docket;
  readonly court: Court;
  /** Takes whatever a look shows besides delays. */
  readonly fileOthers: (examination: Examination) => void;
}

/**
 * Sifts the probes that were slow in a sweep, where they queue behind each other and the machine
 * may stall. A trial is dear, so one is held only for a switch at which many are late, and
 * for a probe that is slow at the same switch every time.
 */
export async function retime(
  swept: readonly Examination[],
  viewing: Viewing,
  parts: Retiming,
): Promise<void> {
  const { context, examiner, docket, court, fileOthers } = parts;
  const { maker } = context;
  const { stopwatch } = examiner;
  const look = async (probes: readonly Probe[], pace = viewing): Promise<Examination[]> => {
    const examinations = await examiner.send(probes, pace);
    examinations.forEach(fileOthers);
    return examinations;
  };
  const doubtsOf = (examination: Examination): Deviation[] => stopwatch.doubtsOf(examination);
  // Another fault can keep a counted probe from the exit whose time would have shown a delay.
  const isUntimed = (examination: Examination): boolean =>
    !context.hopByHop &&
    examination.visits.some(({ timeUs }) => timeUs === undefined) &&
    deviationsOf(examination).length > 0;
  const tryOftenLate = async (
    examinations: readonly Examination[],
    most: number,
  ): Promise<void> => {
    const delays = examinations.flatMap((each) => stopwatch.delaysOf(each));
    for (const deviation of oftenLate(examinations, delays))
      if (deviation.suspects.length <= most) docket.file(deviation);
    await court.sit();
  };

  await tryOftenLate(swept, 1);
  const late: Probe[] = [];
  const others: Probe[] = [];
  for (const examination of swept) {
    const { probe } = examination.observation;
    if (stopwatch.delaysOf(examination).some((delay) => !docket.absorb(delay))) late.push(probe);
    else if (
      isUntimed(examination) ||
      doubtsOf(examination).some((doubt) => !docket.accountsFor(doubt))
    )
      others.push(...maker.copies(probe, probe.arrival, 1));
  }
  const first = await look([...enoughCopies(late, maker), ...others], {
    ...viewing,
    ratePerSecond: context.quiet ? undefined : viewing.ratePerSecond,
  });
  await tryOftenLate(first, Infinity);

  let delays = first.flatMap(doubtsOf);
  for (let looks = 1; ; looks++) {
    const open = delays.filter((deviation) => !docket.accountsFor(deviation));
    if (looks === LOOKS || open.length === 0) {
      for (const deviation of open) docket.file(deviation);
      return;
    }
    const again = open.map(({ examination, entry }) =>
      maker.restart(examination.observation.probe, entry),
    );
    const next = await look(again.filter(({ prediction }) => !prediction.loops));
    delays = next
      .flatMap(doubtsOf)
      .filter(({ examination, entry }) => entry === examination.observation.probe.arrival);
  }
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
