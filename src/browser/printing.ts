import { fill, h } from './dom.js';
import {
  type FindingsView,
  type ListedFinding,
  marksOf,
  standingOf,
  titleOf,
} from './findings-view.js';
import type { MapGraph } from './map/graph.js';
import { legend, printedMap } from './map/picture.js';

/** Paper has nothing to choose or unfold. While the page is printed, this holds every finding. */
export function printedFindings(
  findings: readonly ListedFinding[],
  view: FindingsView<ListedFinding>,
  graph: MapGraph,
): HTMLElement {
  const element = h('div', { className: 'printed' });
  const sheetOf = (finding: ListedFinding): HTMLElement =>
    h(
      'section',
      {},
      h('h2', {}, titleOf(finding)),
      h('small', {}, standingOf(finding)),
      printedMap(graph, { suspects: [], ...marksOf(finding) }),
      legend(),
      ...view.particulars(finding),
    );
  let unfolded: HTMLDetailsElement[] = [];
  addEventListener('beforeprint', () => {
    unfolded = Array.from(document.querySelectorAll<HTMLDetailsElement>('details:not([open])'));
    for (const each of unfolded) each.open = true;
    fill(
      element,
      ...findings.map(sheetOf),
      findings.length === 0 && printedMap(graph, { suspects: [] }),
    );
  });
  addEventListener('afterprint', () => {
    fill(element);
    for (const each of unfolded) each.open = false;
  });
  return element;
}
