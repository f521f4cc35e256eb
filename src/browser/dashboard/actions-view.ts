import type { ActionDocument } from '../../report/documents/service.js';
import { printable } from '../../report/wording.js';
import { type Child, button, h } from '../dom.js';
import { timeOf } from './time.js';

const ORDER = ['proposed', 'active', 'ended'];
const MAX_ENDED = 5;

type Decide = (action: ActionDocument, verb: 'approve' | 'undo') => void;

/** What waits for a person comes first. */
export function actionList(actions: readonly ActionDocument[], decide: Decide): HTMLElement {
  const shown = ORDER.flatMap((wanted) =>
    actions
      .filter(({ state }) => state === wanted)
      .slice(0, wanted === 'ended' ? MAX_ENDED : undefined),
  );
  const items = shown.map((action) => h('li', {}, ...actionLines(action, decide)));
  return h(
    'ul',
    { className: 'actions' },
    ...items,
    items.length === 0 && h('li', { className: 'none' }, 'None.'),
  );
}

function actionLines(action: ActionDocument, decide: Decide): Child[] {
  const { id, type, state, policy, summary, held, problems, rules = [], messages = [] } = action;
  const title = printable([type.replaceAll('_', ' '), action.switch].filter(Boolean).join(' '));
  const choice = (label: string, verb: 'approve' | 'undo'): HTMLElement =>
    button(label, () => decide(action, verb), {
      id: `${label}-${id}`,
      ariaLabel: `${label}: ${title}`,
    });
  const remarks = [
    `For: ${summary} (policy ${policy})`,
    ...(state === 'proposed' ? held.map((reason) => `Held: ${reason}`) : []),
    ...problems.map((problem) => `Problem: ${problem}`),
    ...rules.map((rule) => `Rule: ${rule}`),
    ...(messages.length > 0 ? [`Blocks: ${messages.join(', ')}`] : []),
    ...(action.lastTest === undefined ? [] : [`Last test: ${action.lastTest}`]),
  ];
  return [
    h('strong', {}, title),
    h('div', {}, standingOf(action)),
    ...remarks.map((text) => h('small', {}, printable(text))),
    state === 'proposed' &&
      h('div', { className: 'names' }, choice('Approve', 'approve'), choice('Turn down', 'undo')),
    state === 'active' && choice('Undo', 'undo'),
  ];
}

function standingOf({ state, expiresAt, endedAt, endedBy }: ActionDocument): string {
  return endedAt && endedBy
    ? `ended by ${endedBy}, ${timeOf(endedAt)}`
    : `${state} until ${timeOf(expiresAt)}`;
}
