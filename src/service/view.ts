import { setTimeout as sleep } from 'node:timers/promises';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { RuleSelection } from '../proxy/intent/snapshots.js';
import type { Predictions } from './jobs/predictions.js';
import type { Repositories } from './repositories.js';
import type { Core } from './core.js';
import { HttpError } from './http-error.js';
import type { Testbeds } from './testbeds.js';
import type { Watch } from './watch.js';

/** The service, as its API sees it. */
export interface View extends Core, Repositories {
  readonly watch?: Watch;
  readonly predictions: Predictions;
  readonly testbeds: Testbeds;
  readonly declared: Network;
  readonly startedAt: Date;
}

const FLUSH_MS = 10_000;

export function watchOf({ watch }: View): Watch {
  if (watch) return watch;
  throw new HttpError(409, 'This needs a network to watch. Start with --listen and --controller.');
}

/** The intent, now or at a past moment. Without a controller, it is the network file. */
export async function networkOf(
  view: View,
  at?: string,
  rules: RuleSelection = 'accepted',
): Promise<Network> {
  if (at === undefined) return view.watch?.proxy.snapshot(rules) ?? view.declared;
  const { proxy } = watchOf(view);
  const { databaseError } = proxy.status();
  const stored = Promise.race([
    proxy.flush().then(() => true),
    sleep(FLUSH_MS, false, { ref: false }),
  ]);
  if (databaseError === undefined && (await stored)) return proxy.intentAt(new Date(at), rules);
  throw new UnavailableError(
    'The database lacks the latest changes.',
    databaseError ?? 'Try again.',
  );
}
