import { type PortRef, portAddress } from '../network/ports.js';
import type { Packet } from '../network/trajectory.js';
import { frameLabel } from '../packet/label.js';
import { fingerprintOf } from './fingerprint.js';
import type { Probe } from './probe.js';
import { tokensOf } from './token.js';

/** Tells which of a round's probes a captured frame is. */
export class Identifier {
  readonly #byToken = new Map<string, Probe>();
  readonly #byLabel = new Map<string, Probe>();
  #byHeaders: Map<string, Probe | undefined> | undefined;

  constructor(
    private readonly probes: readonly Probe[],
    private readonly labelKey: Buffer,
  ) {
    for (const probe of probes) {
      const { frame } = probe.arrival;
      if (probe.flow) this.#byLabel.set(frameLabel(labelKey, frame), probe);
      else for (const token of tokensOf(frame)) this.#byToken.set(token, probe);
    }
  }

  /**
   * Identifies the frames of one list. A frame with a probe's headers and another payload is that
   * probe, changed, unless the probe itself passed the same port: then somebody made the frame up.
   */
  among<T extends Packet>(
    frames: readonly T[],
    portOf: (frame: T) => PortRef,
  ): (frame: T) => Probe | undefined {
    let passed: Map<Probe | undefined, Set<string>> | undefined;
    const hasPassed = (probe: Probe, port: PortRef): boolean => {
      if (!passed) {
        passed = new Map();
        for (const frame of frames) {
          const known = this.byContent(frame);
          passed.set(
            known,
            (passed.get(known) ?? new Set<string>()).add(portAddress(portOf(frame))),
          );
        }
      }
      return passed.get(probe)?.has(portAddress(port)) ?? false;
    };
    return (frame) => {
      const known = this.byContent(frame);
      if (known) return known;
      const alike = this.byHeaders(frame);
      return alike && !hasPassed(alike, portOf(frame)) ? alike : undefined;
    };
  }

  /** By what forwarding leaves alone. */
  byContent({ frame }: Packet): Probe | undefined {
    for (const token of tokensOf(frame)) {
      const probe = this.#byToken.get(token);
      if (probe) return probe;
    }
    return this.#byLabel.size > 0 ? this.#byLabel.get(frameLabel(this.labelKey, frame)) : undefined;
  }

  /** For a frame whose payload was changed: the one probe that has these headers somewhere. */
  byHeaders({ frame }: Packet): Probe | undefined {
    this.#byHeaders ??= indexByHeaders(this.probes);
    return this.#byHeaders.get(fingerprintOf({ frame }).key);
  }
}

function indexByHeaders(probes: readonly Probe[]): Map<string, Probe | undefined> {
  const index = new Map<string, Probe | undefined>();
  for (const probe of probes) {
    for (const { hops, exits } of probe.prediction.outcomes) {
      for (const { frame } of [...hops, ...exits]) {
        const { key } = fingerprintOf({ frame });
        index.set(key, index.has(key) && index.get(key) !== probe ? undefined : probe);
      }
    }
  }
  return index;
}
