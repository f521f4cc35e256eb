import { deviationsOf } from '../detection/deviation.js';
import { examine } from '../detection/examine.js';
import { formatPlace, InputError, present, UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import type { Testbed } from '../probing/testbed.js';
import { startShadow } from '../shadow/shadow.js';
import { type ContextOptions, createContext } from './context.js';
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
  testbed: Testbed,
  arrival: Arrival,
  { seed, signal }: Pick<ContextOptions, 'seed' | 'signal'>,
): Promise<{ actual: Trajectory; agrees: boolean }> {
  const { predictor, cabling, observer, viewings } = createContext(network, testbed, {
    seed,
    signal,
  });
  const prediction = predictor.predict(arrival);
  if (prediction.loops)
    throw new InputError('this packet would loop, so it is not sent. Trace it without --send.');
  const probe = { arrival, prediction, pinned: [], flow: [arrival] };
  const { observations, strangers } = await observer.observe([probe], viewings.close);
  const [complaint] = observer.complaints;
  if (complaint)
    throw new UnavailableError(`The packet could not be followed: ${complaint}.`, 'Try again.');
  const examination = examine(present(observations[0]), predictor, cabling);
  const isJudged = examination.visits.every(({ step }) => !step?.unmodelled.length);
  return {
    actual: examination.trajectory,
    agrees: deviationsOf(examination).length === 0 && !(isJudged && strangers.length > 0),
  };
}
