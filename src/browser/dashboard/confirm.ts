import { type DomChild, button, fill, h } from '../dom.js';

/** Has the page carry out a request to the service, and show it if that fails. */
export type Act = (work: Promise<unknown>) => void;

/**
 * A button that changes the network. It ignores the second half of a double click, and a key that
 * is held down: by then the list may have moved, and this may be another button than was meant.
 */
export function deliberateButton(
  label: string,
  onChoice: () => void,
  more?: Parameters<typeof button>[2],
): HTMLButtonElement {
  const onclick = ({ detail }: MouseEvent): void => {
    if (detail <= 1) onChoice();
  };
  const onkeydown = (event: KeyboardEvent): void => {
    if (event.repeat && event.key === 'Enter') event.preventDefault();
  };
  return button(label, onclick, { onkeydown, ...more });
}

interface Question {
  readonly title: string;
  /** The label of the button that goes ahead. It works once the consequences are shown. */
  readonly verb: string;
  readonly consequences: () => DomChild[] | Promise<DomChild[]>;
}

export function askFirst({ title, verb, consequences }: Question, goAhead: () => void): void {
  const body = h('div', {}, h('p', {}, 'Working out what it would do…'));
  const onYes = (): void => {
    dialog.close();
    goAhead();
  };
  const yes = deliberateButton(verb, onYes, { disabled: true, className: 'grave' });
  const no = deliberateButton('Cancel', () => dialog.close(), { autofocus: true });
  const dialog = h(
    'dialog',
    { ariaLabel: title, onclose: () => dialog.remove() },
    h('h2', {}, title),
    body,
    h('div', { className: 'names' }, no, yes),
  );
  document.body.appendChild(dialog).showModal();
  void Promise.resolve(consequences()).then((lines) => {
    fill(body, ...lines);
    yes.disabled = false;
  });
}
