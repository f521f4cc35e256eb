import type { Row } from '../report/audit-text.js';
import { counted, printable } from '../report/wording.js';

export type Child = Node | string | false | undefined;

type Properties<Tag extends keyof HTMLElementTagNameMap> = Partial<
  Omit<HTMLElementTagNameMap[Tag], 'innerHTML' | 'outerHTML' | 'style'>
>;

/** A long list shows this many items at first. */
const PAGE = 200;

/** Makes an element. A string only ever becomes a text node, so no name can be taken for markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<Tag> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

/** Replaces an element's children. The keyboard's focus stays on the one with the same id. */
export function fill(element: Element, ...children: Child[]): void {
  const focused = document.activeElement?.id;
  element.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export function button(
  label: string,
  onclick: () => void,
  more?: Properties<'button'>,
): HTMLElement {
  return h('button', { type: 'button', onclick, ...more }, label);
}

export function panel(title: string, ...children: Child[]): HTMLElement {
  return h('section', { ariaLabel: title }, h('h2', {}, title), ...children);
}

export function table(headings: readonly string[], rows: readonly Child[][]): HTMLElement {
  const head = h('tr', {}, ...headings.map((text) => h('th', { scope: 'col' }, text)));
  const body = rows.map((cells) => h('tr', {}, ...cells.map((cell) => h('td', {}, cell))));
  return h(
    'div',
    { className: 'scroll', tabIndex: 0 },
    h('table', {}, h('thead', {}, head), h('tbody', {}, ...body)),
  );
}

/** Labelled lines, as the text report prints them. */
export function definitions(rows: readonly Row[]): HTMLElement {
  const pairs = rows.flatMap(([label, text]) => [h('dt', {}, label), h('dd', {}, printable(text))]);
  return h('dl', {}, ...pairs);
}

/** A list that opens on demand, and grows by pages. Nothing, if it is empty. */
export function foldedList(title: string, lines: readonly string[], open = false): Child {
  if (lines.length === 0) return undefined;
  const list = h('ul', { className: 'lines' });
  const more = button('Show more', grow);
  function grow(): void {
    const shown = list.children.length;
    list.append(...lines.slice(shown, shown + PAGE).map((line) => h('li', {}, printable(line))));
    more.hidden = list.children.length === lines.length;
  }
  grow();
  const summary = h('summary', {}, `${title} (${counted(lines.length)})`);
  return h('details', { open }, summary, list, more);
}
