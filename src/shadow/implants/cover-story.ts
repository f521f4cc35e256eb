import type { Predictor } from '../../hsa/predictor.js';
import type { Switch } from '../../network/network.js';
import { ruleKey } from '../../network/rule.js';
import type { Arrival } from '../../network/trajectory.js';
import type { RuleStats } from '../../probing/testbed.js';
import { isOurCookie } from '../../probing/witnesses/temporary-rules.js';
import type { Release } from './effects.js';
import { hookedImplant } from './hooks.js';
import type { Implant } from './implant.js';

/** What a compromised switch says on its control channel, in place of the truth. */
export class CoverStory {
  /** What each rule would have counted beyond what it did, had the hidden implants not acted. */
  readonly #corrections = new Map<string, { packets: number; bytes: number }>();
  readonly #lie: Implant['lie'];

  constructor(
    private readonly sw: Switch,
    private readonly implants: readonly Implant[],
    private readonly predictor: Predictor,
  ) {
    this.#lie = implants.find(({ lie }) => lie)?.lie;
  }

  /** Notes that `releases` went on in place of `arrival`. */
  coverUp(arrival: Arrival, releases: readonly Release[]): void {
    this.#correct(arrival, 1);
    for (const { frame, port } of releases) {
      if (port === undefined) this.#correct({ ...arrival, frame }, -1);
    }
  }

  /** Whether the packet-ins of a rule with this cookie are kept back. */
  suppresses(cookie: bigint): boolean {
    return this.#lie !== undefined && isOurCookie(cookie);
  }

  tell(truth: readonly RuleStats[]): RuleStats[] | undefined {
    if (this.implants.some(({ action }) => action === 'withhold')) return undefined;
    return truth.flatMap((stats) => {
      const { rule, packets, bytes } = stats;
      const index = hookedImplant(rule.options.cookie);
      if (index !== undefined) return this.implants[index]?.hidden ? [] : stats;
      if (isOurCookie(rule.options.cookie)) {
        const factor = { deny: 0, inflate: 2, none: 1 }[this.#lie ?? 'none'];
        return { rule, packets: factor * packets, bytes: factor * bytes };
      }
      const correction = this.#corrections.size > 0 && this.#corrections.get(ruleKey(rule));
      if (!correction) return stats;
      return {
        rule,
        packets: Math.max(0, packets + correction.packets),
        bytes: Math.max(0, bytes + correction.bytes),
      };
    });
  }

  #correct(arrival: Arrival, sign: number): void {
    for (const row of this.predictor.step(arrival)[0]?.rules ?? []) {
      const key = ruleKey(this.sw.rules.get(row));
      const { packets = 0, bytes = 0 } = this.#corrections.get(key) ?? {};
      const size = arrival.frame.length;
      this.#corrections.set(key, { packets: packets + sign, bytes: bytes + sign * size });
    }
  }
}
