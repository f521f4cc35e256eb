import type { ActionDocument, FindingRecord } from '../../report/documents/service.js';
import { counted, printable } from '../../report/wording.js';
import { type DomChild, fill, h, panel, scroller } from '../dom.js';
import { post } from './api.js';
import { type Act, askFirst, deliberateButton } from './confirm.js';
import { impactOf } from './impact.js';
import { timeOf } from './time.js';

const MAX_ENDED = 5;
const MAX_ALARMS = 50;

const ENDINGS = {
  validity: 'ran out',
  operator: 'ended by operator',
  test: 'ended by a passed test',
  lapse: 'lapsed',
};

/** What the policies propose and have done. Alarms ask for no decision, so they are folded away. */
export class ActionsView {
  readonly #list = h('ul', { className: 'actions' });
  readonly #alarmCount = h('summary');
  readonly #alarmList = h('ul', { className: 'actions' });
  readonly #alarms = h('details', {}, this.#alarmCount, scroller(this.#alarmList));
  readonly element = panel('Actions', scroller(this.#list), this.#alarms);

  constructor(private readonly act: Act) {}

  show(actions: readonly ActionDocument[], findings: readonly FindingRecord[]): void {
    const titles = new Map(findings.map(({ id, title }) => [id, title]));
    const item = (action: ActionDocument): HTMLElement =>
      h('li', {}, ...this.#lines(action, titles.get(action.finding) ?? action.summary));
    const alarms = actions.filter(({ type }) => type === 'Alarm');
    const others = actions.filter(({ type }) => type !== 'Alarm');
    // The oldest is first, so that neither an approval nor a new proposal moves the others.
    const open = others
      .filter(({ state }) => state !== 'ended')
      .toSorted((a, b) => a.proposedAt.localeCompare(b.proposedAt) || a.id.localeCompare(b.id));
    const ended = others.filter(({ state }) => state === 'ended').slice(0, MAX_ENDED);
    const none = others.length === 0 && h('li', { className: 'none' }, 'None.');
    fill(this.#list, ...[...open, ...ended].map(item), none);
    this.#alarms.hidden = alarms.length === 0;
    this.#alarmCount.textContent = `Alarms (${counted(alarms.length)})`;
    fill(this.#alarmList, ...alarms.slice(0, MAX_ALARMS).map(item));
  }

  #lines(action: ActionDocument, cause: string): DomChild[] {
    const { id, type, state } = action;
    const title = printable([type.replaceAll('_', ' '), action.switch].filter(Boolean).join(' '));
    const remarks = (): DomChild[] =>
      remarksOn(action, cause).map((text) => h('small', {}, printable(text)));
    const undo = (): void => this.act(post(`actions/${id}/undo`));
    const consequences = async (): Promise<DomChild[]> => [
      ...remarks(),
      ...(await impactOf(action)),
    ];
    const approve = (): void =>
      askFirst({ title: `${title}?`, verb: title, consequences }, () =>
        this.act(post(`actions/${id}/approve`)),
      );
    const choice = (label: string, onChoice: () => void): HTMLElement =>
      deliberateButton(label, onChoice, { id: `${label}-${id}`, ariaLabel: `${label}: ${title}` });
    return [
      h('strong', {}, title),
      h('div', {}, standingOf(action)),
      ...remarks(),
      state === 'proposed' &&
        h('div', { className: 'names' }, choice('Approve', approve), choice('Turn down', undo)),
      state === 'active' && type !== 'Alarm' && choice('Undo', undo),
    ];
  }
}

function remarksOn(action: ActionDocument, cause: string): string[] {
  const { state, policy, held, problems, rules = [], messages = [], message, lastTest } = action;
  return [
    `For: ${cause} (policy ${policy})`,
    ...(message === undefined ? [] : [message]),
    ...(state === 'proposed' ? held.map((reason) => `Held: ${reason}`) : []),
    ...problems.map((problem) => `Problem: ${problem}`),
    ...rules.map((rule) => `Rule: ${rule}`),
    ...(messages.length > 0 ? [`Blocks: ${messages.join(', ')}`] : []),
    ...(lastTest === undefined ? [] : [`Last test: ${lastTest}`]),
  ];
}

function standingOf(action: ActionDocument): string {
  const { type, state, proposedAt, expiresAt, endedAt, endedBy } = action;
  if (type === 'Alarm') return `raised ${timeOf(proposedAt)}`;
  return endedAt && endedBy
    ? `${ENDINGS[endedBy]}, ${timeOf(endedAt)}`
    : `${state} until ${timeOf(expiresAt)}`;
}
