import type { Cabling } from '../network/cabling.js';
import { frameLabel } from '../packet/label.js';
import type { Sighting } from '../probing/observation.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { ProbeResult } from '../probing/result.js';
import type { Finding } from './finding.js';

interface Fabricated {
  readonly frames: Sighting[];
  readonly witnesses: readonly WitnessName[];
  /** In how many separate sendings it was seen. */
  occasions: number;
}

const MAX_FRAMES = 3;

/** Keeps count of frames that nobody sent. It is for networks in which all traffic is ours. */
export class Fabrications {
  readonly #bySwitch = new Map<string, Fabricated>();

  constructor(
    private readonly cabling: Cabling,
    private readonly labelKey: Buffer,
  ) {}

  /** Takes one sending. */
  record(unknownFrames: readonly Sighting[], results: readonly ProbeResult[]): void {
    if (unknownFrames.length === 0) return;
    // What an action that is not modelled sends may be unrecognisable.
    const excused = new Set(
      results.flatMap(({ hops }) =>
        hops.filter(({ step }) => step?.unmodelled.length).map(({ arrival }) => arrival.switch),
      ),
    );
    const witnesses = results[0]?.round.witnesses ?? [];
    const seen = new Set<string>();
    for (const sighting of this.#origins(unknownFrames)) {
      const name = sighting.from.switch;
      if (excused.has(name)) continue;
      const record = this.#bySwitch.get(name) ?? {
        frames: [],
        witnesses,
        occasions: 0,
      };
      this.#bySwitch.set(name, record);
      if (record.frames.length < MAX_FRAMES) record.frames.push(sighting);
      if (!seen.has(name)) record.occasions++;
      seen.add(name);
    }
  }

  /** The switches that were seen to do it only once. */
  unconfirmed(): string[] {
    return [...this.#bySwitch].filter(([, { occasions }]) => occasions < 2).map(([name]) => name);
  }

  findings(): Finding[] {
    return [...this.#bySwitch].filter(([, { occasions }]) => occasions >= 2).map(findingOf);
  }

  /** Leaves out the frames that a switch only passed on. */
  #origins(unknownFrames: readonly Sighting[]): Sighting[] {
    const received = new Set<string>();
    return unknownFrames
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

function findingOf([name, { frames, witnesses }]: [string, Fabricated]): Finding {
  return {
    kind: 'forwarding',
    action: 'generate',
    fabricated: true,
    suspects: [name],
    witnesses,
    rules: [],
    evidence: frames.map(({ from, frame, timeUs }) => ({
      frame,
      expected: [],
      actual: { hops: [], exits: [{ parent: -1, port: from, frame, timeUs }] },
    })),
  };
}
