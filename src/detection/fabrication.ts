import type { Cabling } from '../network/cabling.js';
import { frameLabel } from '../packet/label.js';
import type { Sighting } from '../probing/observation.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Examination } from './examination.js';
import type { Finding } from './finding.js';
import { witnessesOf } from './trial.js';

interface Dossier {
  readonly frames: Sighting[];
  readonly witnesses: Set<WitnessName>;
  /** In how many separate sendings it was seen. */
  occasions: number;
}

const MAX_FRAMES = 3;

/** Keeps count of frames that nobody sent. It is for networks in which all traffic is ours. */
export class Fabrications {
  readonly #bySwitch = new Map<string, Dossier>();

  constructor(
    private readonly cabling: Cabling,
    private readonly labelKey: Buffer,
  ) {}

  /** Returns the findings that this sending confirms. */
  record(strangers: readonly Sighting[], examinations: readonly Examination[]): Finding[] {
    if (strangers.length === 0) return [];
    // What an action that is not modelled sends may be unrecognisable.
    const excused = new Set(
      examinations.flatMap(({ visits }) =>
        visits.filter(({ step }) => step?.unmodelled.length).map(({ arrival }) => arrival.switch),
      ),
    );
    const witnesses = witnessesOf(...examinations.slice(0, 1));
    const seen = new Set<string>();
    for (const sighting of this.#origins(strangers)) {
      const name = sighting.from.switch;
      if (excused.has(name)) continue;
      const record = this.#bySwitch.get(name) ?? {
        frames: [],
        witnesses: new Set(witnesses),
        occasions: 0,
      };
      this.#bySwitch.set(name, record);
      if (record.frames.length < MAX_FRAMES) record.frames.push(sighting);
      if (!seen.has(name)) record.occasions++;
      seen.add(name);
    }
    return [...this.#bySwitch]
      .filter(([name, { occasions }]) => seen.has(name) && occasions === 2)
      .map(findingOf);
  }

  /** The switches that were seen to do it only once. */
  unconfirmed(): string[] {
    return [...this.#bySwitch].filter(([, { occasions }]) => occasions < 2).map(([name]) => name);
  }

  findings(): Finding[] {
    return [...this.#bySwitch].filter(([, { occasions }]) => occasions >= 2).map(findingOf);
  }

  /** Leaves out the frames that a switch only passed on. */
  #origins(strangers: readonly Sighting[]): Sighting[] {
    const received = new Set<string>();
    return strangers
      .toSorted((a, b) => (a.timeUs ?? 0) - (b.timeUs ?? 0))
      .filter(({ from, frame }) => {
        const label = frameLabel(this.labelKey, frame);
        const isOrigin = !received.has(`${label} ${from.switch}`);
        const peer = this.cabling.peer(from);
        if (peer) received.add(`${label} ${peer.switch}`);
        return isOrigin;
      });
  }
}

function findingOf([name, { frames, witnesses }]: [string, Dossier]): Finding {
  return {
    kind: 'forwarding',
    action: 'generate',
    fabricated: true,
    suspects: [name],
    witnesses: [...witnesses],
    rules: [],
    evidence: frames.map(({ from, frame, timeUs }) => ({
      frame,
      expected: [],
      actual: { hops: [], exits: [{ parent: -1, port: from, frame, timeUs }] },
    })),
  };
}
