import { counted, printable } from '../../report/wording.js';
import { fill, h } from '../dom.js';
import { setToken, tokenEvents } from './api.js';
import type { State } from './state.js';
import { timeOf } from './time.js';

/** The top of the page: what the service knows, whether that is fresh, and the token. */
export class Banner {
  readonly element: HTMLElement;
  readonly #headline = h('h1', {}, 'Connecting…');
  readonly #about = h('p');
  readonly #reasons = h('ul', { className: 'reasons' });
  #said = '';

  constructor(onToken: () => void) {
    const words = h('div', { ariaLive: 'polite' }, this.#headline, this.#reasons, this.#about);
    this.element = h('header', {}, words, tokenForm(onToken));
  }

  show({ status }: State): void {
    const {
      verdict = '',
      headline = 'No controller is watched',
      reasons = [],
    } = status.assessment ?? {};
    const details = [...reasons.map(({ message }) => message), ...(status.proxy?.hints ?? [])];
    const untold = details.filter((text) => !headline.toLowerCase().includes(text.toLowerCase()));
    this.#say(verdict, headline, [...new Set(untold)], describeService(status));
  }

  /** A page that has lost its service must not go on looking clean. */
  showStale(why: string, readAt?: Date): void {
    const headline = readAt ? `Out of date: last read at ${timeOf(readAt)}` : 'Not connected';
    this.#say('stale', headline, [why], 'The page keeps trying.');
  }

  #say(tone: string, headline: string, reasons: readonly string[], about: string): void {
    const said = JSON.stringify([tone, headline, reasons, about]);
    if (said === this.#said) return;
    this.#said = said;
    this.element.className = tone;
    this.#headline.textContent = printable(headline);
    document.title = `${printable(headline)} · WedgeTail`;
    fill(this.#reasons, ...reasons.map((reason) => h('li', {}, printable(reason))));
    this.#about.textContent = printable(about);
  }
}

function describeService(status: State['status']): string {
  const { network, proxy, enforcing, replica, database, assessment } = status;
  return [
    network,
    proxy && `${proxy.connected} of ${counted(proxy.switches, 'switch', 'switches')} connected`,
    proxy?.unaudited.length && `${proxy.unaudited.length} relayed but not audited`,
    assessment?.scannedAt && `all scanned since ${timeOf(assessment.scannedAt)}`,
    proxy && (enforcing ? 'policies are enforced' : 'actions wait for approval'),
    replica && `replica ${replica.state}`,
    database.error !== undefined && `the database fails: ${database.error}`,
  ]
    .filter(Boolean)
    .join(' · ');
}

function tokenForm(onToken: () => void): HTMLElement {
  const token = h('input', { type: 'password', size: 14, autocomplete: 'off' });
  const note = h('small', { className: 'problem', ariaLive: 'assertive' });
  tokenEvents.addEventListener('refused', () => (note.textContent = 'That token is wrong.'));
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    note.textContent = '';
    setToken(token.value.trim());
    onToken();
  };
  return h('form', { onsubmit }, h('label', {}, 'Token ', token), h('button', {}, 'Use'), note);
}
