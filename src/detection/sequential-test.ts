/** The chance, at most, that one test confirms a fault in a switch whose rate is within the allowance. */
const FALSE_CONFIRMATION = 1e-6;
/** The chance, at most, that one test clears a switch whose rate is `minimum` or more. */
const FALSE_CLEARING = 1e-3;

export interface Rates {
  /** The highest share of probes with the symptom that is still innocent. */
  readonly allowance: number;
  /** The lowest share that must not be missed. */
  readonly minimum: number;
}

/**
 * Wald's sequential probability ratio test on the share of probes that show a symptom.
 *
 * The alternative is an even mixture of three rates, so that a fault which drops everything is
 * confirmed after a few probes. The ratio is a supermartingale for any rate within the allowance,
 * so by Ville's inequality the bound on false confirmations holds whenever the test is stopped.
 */
export class SequentialTest {
  constructor(
    private readonly rates: Rates,
    readonly sent: number,
    readonly affected: number,
  ) {}

  get decision(): 'confirmed' | 'cleared' | undefined {
    if (this.#mixedRatio() >= 1 / FALSE_CONFIRMATION) return 'confirmed';
    return this.#ratio(this.rates.minimum) <= FALSE_CLEARING ? 'cleared' : undefined;
  }

  /** One less the chance that an innocent switch would look this bad. */
  get confidence(): number {
    return Math.max(0, 1 - 1 / this.#mixedRatio());
  }

  #mixedRatio(): number {
    const { minimum } = this.rates;
    const alternatives = [minimum, (minimum + 1) / 2, Math.max(minimum, 0.99)];
    return alternatives.reduce((sum, rate) => sum + this.#ratio(rate), 0) / alternatives.length;
  }

  #ratio(rate: number): number {
    const { allowance } = this.rates;
    return Math.exp(
      this.affected * Math.log(rate / allowance) +
        (this.sent - this.affected) * Math.log((1 - rate) / (1 - allowance)),
    );
  }
}
