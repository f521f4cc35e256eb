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

interface Retiming {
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
  const { context, examiner, docket, fileOthers } = parts;
  const look = async (probes: readonly Probe[], pace: Viewing): Promise<Examination[]> => {
    const examinations = await examiner.send(probes, pace);
    examinations.forEach(fileOthers);
    return examinations;
  };
  const doubtsOf = (examination: Examination): Deviation[] =>
    examiner.stopwatch.doubtsOf(examination);

  // A way of several switches waits for the next look, which times each hop.
  await tryOftenLate(swept, parts, ({ suspects }) => suspects.length === 1);
  const quickly = context.quiet ? { ...viewing, ratePerSecond: undefined } : viewing;
  const first = await look(secondSendings(swept, parts), quickly);
  await tryOftenLate(first, parts, () => true);

  let delays = first.flatMap(doubtsOf);
  for (let looks = 1; ; looks++) {
    const open = delays.filter((deviation) => !docket.accountsFor(deviation));
    if (looks === LOOKS || open.length === 0) {
      for (const deviation of open) docket.file(deviation);
      return;
    }
    const again = open
      .map(({ examination, entry }) => context.maker.restart(examination.observation.probe, entry))
      .filter(({ prediction }) => !prediction.loops);
    delays = (await look(again, viewing))
      .flatMap(doubtsOf)
      .filter(({ examination, entry }) => entry === examination.observation.probe.arrival);
  }
}

async function tryOftenLate(
  examinations: readonly Examination[],
  { examiner, docket, court }: Retiming,
  isReady: (delay: Deviation) => boolean,
): Promise<void> {
  const delays = examinations.flatMap((each) => examiner.stopwatch.delaysOf(each));
  for (const delay of oftenLate(examinations, delays).filter(isReady)) docket.file(delay);
  await court.sit();
}

/** Of the probes whose time no finding explains: several where one was late, else one. */
function secondSendings(
  swept: readonly Examination[],
  { context: { maker, hopByHop }, examiner: { stopwatch }, docket }: Retiming,
): Probe[] {
  // Another fault can keep a counted probe from the exit whose time would have shown a delay.
  const isUntimed = (examination: Examination): boolean =>
    !hopByHop &&
    examination.visits.some(({ timeUs }) => timeUs === undefined) &&
    deviationsOf(examination).length > 0;
  const late: Probe[] = [];
  const others: Probe[] = [];
  for (const examination of swept) {
    const { probe } = examination.observation;
    const unexplained = stopwatch.delaysOf(examination).filter((delay) => !docket.absorb(delay));
    if (unexplained.length > 0) late.push(probe);
    else if (
      isUntimed(examination) ||
      stopwatch.doubtsOf(examination).some((doubt) => !docket.accountsFor(doubt))
    )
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
