import type { Deviation } from '../detection/deviation.js';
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
const MAX_COPIES = 16;

export interface Retiming {
  readonly context: ScanContext;
  readonly examiner: Examiner;
  readonly docket: Docket;
  readonly court: Court;
  /** Takes whatever a look shows besides delays. */
  readonly fileOthers: (examination: Examination) => void;
}

/**
 * Sifts the probes that were late in a sweep, where they queue behind each other and the machine
 * may stall. A trial is dear, so one is held only for a switch at which many are late again, and
 * for a probe that is late at the same switch every time.
 */
export async function retime(
  late: readonly Probe[],
  viewing: Viewing,
  parts: Retiming,
): Promise<void> {
  const { context, examiner, docket, court, fileOthers } = parts;
  const { maker } = context;
  const look = async (probes: readonly Probe[]): Promise<[Examination[], Deviation[]]> => {
    const examinations = await examiner.send(probes, viewing);
    examinations.forEach(fileOthers);
    return [examinations, examinations.flatMap((each) => examiner.stopwatch.delaysOf(each))];
  };

  const [examinations, first] = await look(enoughCopies(late, maker));
  for (const deviation of oftenLate(examinations, first)) docket.file(deviation);
  await court.sit();

  let delays = first;
  for (let looks = 1; ; looks++) {
    const open = delays.filter((deviation) => !docket.absorb(deviation));
    if (looks === LOOKS || open.length === 0) {
      for (const deviation of open) docket.file(deviation);
      return;
    }
    const again = open.map(({ examination, entry }) =>
      maker.restart(examination.observation.probe, entry),
    );
    const [, next] = await look(again.filter(({ prediction }) => !prediction.loops));
    delays = next.filter(
      ({ examination, entry }) => entry === examination.observation.probe.arrival,
    );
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
