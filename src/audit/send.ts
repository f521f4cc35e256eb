import { compare } from '../detection/compare.js';
import { deviationsOf } from '../detection/deviation.js';
import { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import { formatPlace, InputError, present, UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import { RETEST, type Round } from '../probing/prober.js';
import type { TappedNetwork } from '../probing/testbed.js';
import { ShadowProber, type ShadowProberOptions } from '../shadow/prober.js';
import { startShadow } from '../shadow/shadow.js';
import type { ShadowAuditOptions } from './shadow-audit.js';
import { throughStore } from './through-store.js';

export type SendOptions = Pick<
  ShadowAuditOptions,
  'runtime' | 'image' | 'db' | 'seed' | 'signal' | 'onProgress'
>;

/** Sends one packet, unchanged, through a shadow of the network. */
export async function sendPacket(
  given: Network,
  arrival: Arrival,
  options: SendOptions,
): Promise<{ actual: Trajectory; agrees: boolean }> {
  const { runtime, image, signal, onProgress, seed = freshSeed() } = options;
  const [network] = await throughStore([given], options);
  const shadow = await startShadow(network, { runtime, image, seed, signal, onProgress });
  try {
    const [refusal] = shadow.refusals;
    if (refusal) {
      const place = refusal.place ? `${formatPlace(refusal.place)}: ` : '';
      throw new UnavailableError(
        `${place}${refusal.switch} refused ${refusal.what}: ${refusal.reason}.`,
        'Mend it, or trace without --send.',
      );
    }
    return await followPacket(network, shadow, arrival, { seed, signal });
  } finally {
    await shadow.stop();
  }
}

/** Sends one packet, unchanged, through a testbed that mirrors the network. */
export async function followPacket(
  network: Network,
  testbed: TappedNetwork,
  arrival: Arrival,
  { seed, signal }: Pick<ShadowProberOptions, 'seed' | 'signal'>,
): Promise<{ actual: Trajectory; agrees: boolean }> {
  const predictor = new Predictor(network);
  const cabling = new Cabling(network);
  const prediction = predictor.predict(arrival);
  if (prediction.loops)
    throw new InputError('this packet would loop, so it is not sent. Trace it without --send.');
  const prober = new ShadowProber(network, testbed, { seed, signal });
  const probe = { arrival, prediction, pinned: [], flow: [arrival] };
  let round: Round | undefined;
  for await (round of prober.send([probe], RETEST, (seen) => compare(seen, predictor, cabling)));
  const [gap] = prober.witnessGaps;
  if (gap) throw new UnavailableError(`The packet could not be followed: ${gap}.`, 'Try again.');
  const { results, unknownFrames } = present(round);
  const result = present(results[0]);
  const isJudged = result.hops.every(({ step }) => !step?.unmodelled.length);
  return {
    actual: result.trajectory,
    agrees: deviationsOf(result).length === 0 && !(isJudged && unknownFrames.length > 0),
  };
}
