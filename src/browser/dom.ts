import type { Row } from '../report/audit-lines.js';
import { counted, printable } from '../report/wording.js';

export type DomChild = Node | string | false | undefined;

type Properties<Tag extends keyof HTMLElementTagNameMap> = Partial<
  Omit<HTMLElementTagNameMap[Tag], 'innerHTML' | 'outerHTML' | 'style'>
>;

/** A long list shows this many items at first. */
const PAGE = 100;

/** Makes an element. A string only ever becomes a text node, so no name can be taken for markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<Tag> = {},
  ...children: DomChild[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...existing(children));
  return element;
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string | number>,
  ...children: DomChild[]
): SVGElementTagNameMap[Tag] {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...existing(children));
  return element;
}

/** Replaces an element's children. The keyboard's focus stays on the one with the same id. */
export function fill(element: Element, ...children: DomChild[]): void {
  const focused = document.activeElement?.id;
  element.replaceChildren(...existing(children));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export function button(
  label: string,
  onclick: (event: MouseEvent) => void,
  more?: Properties<'button'>,
): HTMLButtonElement {
  return h('button', { type: 'button', onclick, ...more }, label);
}

export function panel(title: string, ...children: DomChild[]): HTMLElement {
  return h('section', { ariaLabel: title }, h('h2', {}, title), ...children);
}

/** A box that scrolls on a screen, and shows all on paper. */
export function scroller(...children: DomChild[]): HTMLElement {
  return h('div', { className: 'scroll', tabIndex: 0 }, ...children);
}

export function table(headings: readonly string[], rows: readonly DomChild[][]): HTMLElement {
  const head = h('tr', {}, ...headings.map((text) => h('th', { scope: 'col' }, text)));
  const body = rows.map((cells) => h('tr', {}, ...cells.map((cell) => h('td', {}, cell))));
  return h('table', {}, h('thead', {}, head), h('tbody', {}, ...body));
}

/** Labelled lines, as the text report prints them. */
export function definitions(rows: readonly Row[]): HTMLElement {
  const pairs = rows.flatMap(([label, text]) => [
    h('dt', {}, label),
    h('dd', {}, ...breakable(printable(text))),
  ]);
  return h('dl', {}, ...pairs);
}

/** A list that opens on demand, and grows by pages. Nothing, if it is empty. */
export function foldedList(
  title: string,
  lines: readonly string[],
  { open = false, about = '', count = lines.length } = {},
): DomChild {
  if (lines.length === 0) return undefined;
  const list = h('ul', { className: 'lines' });
  const rest = h('small');
  const more = button('Show more', grow);
  function grow(): void {
    const shown = list.children.length;
    const page = lines.slice(shown, shown + PAGE);
    list.append(
      ...page.map((line) => h('li', {}, ...breakable(line.split('\n').map(printable).join('\n')))),
    );
    more.hidden = list.children.length === lines.length;
    const left = count - list.children.length;
    rest.textContent = left > 0 ? `And ${counted(left)} more.` : '';
  }
  grow();
  const summary = h('summary', {}, `${title} (${counted(count)})`, about && h('small', {}, about));
  return h('details', { open }, summary, scroller(list, rest, more));
}

export function commandLine(label: string, line: string | undefined): DomChild {
  if (line === undefined) return undefined;
  const code = h('code', {}, line);
  const copy = (): void => {
    // Where the page may not use the clipboard, the selection is left for Ctrl-C.
    getSelection()?.selectAllChildren(code);
    if (isSecureContext) navigator.clipboard.writeText(line).catch(() => undefined);
  };
  return h(
    'div',
    { className: 'command' },
    h('span', {}, label),
    code,
    button('Copy', copy, { ariaLabel: `Copy the command to ${label}` }),
  );
}

/** A long match then wraps after a comma, and not inside a value. */
function breakable(text: string): DomChild[] {
  return text.split(/(?<=,)(?! )/).flatMap((part) => [part, h('wbr')]);
}

function existing(children: readonly DomChild[]): (Node | string)[] {
  return children.filter((child) => child !== false && child !== undefined);
}
