import { messageOf } from '../../network/errors.js';

const EVERY_MS = 2000;
const PATIENCE_MS = 20_000;
/** What is older is shown as out of date, whatever holds up the next reading. */
const STALE_MS = 8000;

interface Screen<State> {
  readonly show: (state: State) => void;
  readonly showStale: (why: string, readAt?: Date) => void;
}

/**
 * Reads the service for as long as the page is open, and returns a function that reads at once.
 * An event stream would hold one of the six connections that a browser shares among all its tabs.
 */
export function poll<State>(
  read: (patienceMs: number) => Promise<State>,
  { show, showStale }: Screen<State>,
): () => void {
  let readAt: Date | undefined;
  let failure: string | undefined;
  let next: number | undefined;
  let [isReading, isWanted] = [false, false];

  function refresh(): void {
    clearTimeout(next);
    isWanted = isReading;
    if (isReading) return;
    isReading = true;
    const askedAt = new Date();
    read(PATIENCE_MS)
      .then((state) => {
        show(state);
        [readAt, failure] = [askedAt, undefined];
      })
      .catch((error: unknown) => (failure = messageOf(error)))
      .finally(() => {
        isReading = false;
        checkAge();
        next = setTimeout(refresh, isWanted ? 0 : EVERY_MS);
      });
  }

  function checkAge(): void {
    if (failure !== undefined) showStale(failure, readAt);
    else if (readAt && Date.now() - readAt.getTime() > STALE_MS)
      showStale('Waiting for the service.', readAt);
  }

  setInterval(checkAge, 1000);
  // A browser slows the timers of a hidden tab, and may stop them.
  document.addEventListener('freeze', () => showStale('The browser paused this tab.', readAt));
  document.addEventListener('visibilitychange', () => {
    checkAge();
    refresh();
  });
  refresh();
  return refresh;
}
