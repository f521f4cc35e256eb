import type { FindingRecord, RunDocument } from '../report/documents/service.js';
import { ActionsView } from './dashboard/actions-view.js';
import { post, request } from './dashboard/api.js';
import { Banner } from './dashboard/banner.js';
import { listed, recordParticulars } from './dashboard/finding-records.js';
import { poll } from './dashboard/poll.js';
import { clearOutages, problemOf } from './dashboard/problems.js';
import { type State, readState, topologyOf } from './dashboard/state.js';
import { runTable, switchTable } from './dashboard/tables.js';
import { tracePanel } from './dashboard/trace-form.js';
import { button, fill, h, panel, scroller } from './dom.js';
import { FindingsView } from './findings-view.js';
import { NetworkMap } from './map/network-map.js';

const problem = h('div', { className: 'alert', role: 'alert' });
const banner = new Banner(() => {
  fill(problem);
  refresh();
});
const [side, stage] = [h('div'), h('div')];
const parts = { scans: scroller(), audits: scroller(), switches: scroller() };
const scanNow = button('Scan now', () => act(post('scans')));
fill(
  document.body,
  banner.element,
  problem,
  h(
    'main',
    {},
    h('div', { className: 'split' }, side, stage),
    h(
      'div',
      { className: 'below' },
      h('div', {}, panel('Scans', scanNow, parts.scans), panel('Posted audits', parts.audits)),
      panel('Switches', parts.switches),
    ),
  ),
);
const map = new NetworkMap(stage);
const findingsView = new FindingsView<FindingRecord>(map, (finding) =>
  recordParticulars(finding, act),
);
const actionsView = new ActionsView(act);
fill(side, panel('Findings', findingsView.list), actionsView.element);
stage.append(
  findingsView.detail,
  tracePanel((trace) => {
    findingsView.choose();
    map.show({ ways: trace && { expected: trace.outcomes, actual: trace.sent?.actual } });
  }),
);

/** What each part was last drawn from. Drawing it anew would disturb a click or a selection. */
const drawn = new Map<string, string>();
const refresh = poll(readState, { show, showStale: (...args) => banner.showStale(...args) });

function show(state: State): void {
  const { status, switches, findings, actions } = state;
  banner.show(state);
  clearOutages();
  scanNow.hidden = !status.proxy;

  const topology = topologyOf(state);
  whenChanged('topology', topology, () => map.draw(topology));
  whenChanged('findings', findings, () => {
    const standing = findings.filter((each) => each.state === 'open' || each.stillPresent);
    map.markSuspects(standing.flatMap(({ suspects }) => suspects));
    findingsView.setFindings(listed(findings));
  });
  whenChanged('actions', actions, () => actionsView.show(actions, findings));
  for (const kind of ['scans', 'audits'] as const) {
    const choices = {
      save: (run: RunDocument) => act(saveReport(kind, run)),
      cancel: ({ id }: RunDocument) => act(post(`${kind}/${id}/cancel`)),
    };
    whenChanged(kind, state[kind], () => fill(parts[kind], runTable(kind, state[kind], choices)));
  }
  const table = switchTable(switches, status.proxy !== undefined, map);
  whenChanged('switches', table.textContent, () => fill(parts.switches, table));
}

function whenChanged(part: string, data: unknown, draw: () => void): void {
  const text = JSON.stringify(data);
  if (drawn.get(part) !== text) draw();
  drawn.set(part, text);
}

function act(work: Promise<unknown>): void {
  fill(problem);
  work.then(refresh, (error: unknown) =>
    fill(
      problem,
      problemOf(
        error,
        button('Dismiss', () => fill(problem)),
      ),
    ),
  );
}

/** A link could not carry the token. */
async function saveReport(kind: string, { id }: RunDocument): Promise<void> {
  const report = await request(`${kind}/${id}/report?format=html`);
  const href = URL.createObjectURL(report);
  h('a', { href, download: `wedgetail-${id}.html` }).click();
  URL.revokeObjectURL(href);
}
