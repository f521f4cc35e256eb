import { messageOf } from '../../network/errors.js';
import { printable } from '../../report/wording.js';
import { type DomChild, h } from '../dom.js';
import { Outage } from './api.js';

export function problemOf(error: unknown, ...more: DomChild[]): HTMLElement {
  const className = error instanceof Outage ? 'problem outage' : 'problem';
  return h('p', { className }, printable(messageOf(error)), ' ', ...more);
}

/** Once the service answers again, no word of its absence stays on the page. */
export function clearOutages(): void {
  for (const each of Array.from(document.querySelectorAll('main .outage, .alert .outage')))
    each.remove();
}
