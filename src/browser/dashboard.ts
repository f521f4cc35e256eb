import { messageOf } from '../network/errors.js';
import type { RunDocument } from '../report/documents/service.js';
import { printable } from '../report/wording.js';
import { actionList } from './dashboard/actions-view.js';
import { followEvents, post, request, setToken } from './dashboard/api.js';
import { type State, describeService, headlineOf, readState } from './dashboard/state.js';
import { runTable, switchTable } from './dashboard/tables.js';
import { timeOf } from './dashboard/time.js';
import { tracePanel } from './dashboard/trace-form.js';
import { button, fill, h, panel } from './dom.js';
import { FindingsView } from './findings-view.js';
import { NetworkMap } from './network-map.js';

/** Events come in bursts. The service is read at most this often. */
const REFRESH_MS = 500;

const [headline, about] = [h('h1', {}, 'Connecting…'), h('p')];
const problem = h('p', { className: 'problem', role: 'alert' });
const banner = h('header', {}, h('div', {}, headline, about), tokenForm());
const [side, stage] = [h('div'), h('div')];
const parts = { actions: h('div'), scans: h('div'), audits: h('div'), switches: h('div') };
const scanNow = button('Scan now', () => act(post('scans')));
fill(
  document.body,
  banner,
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
const findingsView = new FindingsView(map);
fill(side, panel('Findings', findingsView.list), panel('Actions', parts.actions));
stage.append(
  findingsView.detail,
  tracePanel(({ outcomes, sent }) => {
    findingsView.choose();
    map.showWays({ expected: outcomes, actual: sent?.actual });
  }),
);

/** What each part was last drawn from. Drawing it anew would lose its scroll position. */
const drawn = new Map<string, string>();
let isStale = false;
let isReading = false;
void followEvents(refresh, showLoss);

function refresh(): void {
  isStale = true;
  if (isReading) return;
  [isReading, isStale] = [true, false];
  readState()
    .then(show)
    .catch(showLoss)
    .finally(() =>
      setTimeout(() => {
        isReading = false;
        if (isStale) refresh();
      }, REFRESH_MS),
    );
}

function show(state: State): void {
  const { status, switches, links, findings, actions } = state;
  const { tone, text } = headlineOf(state);
  banner.className = tone;
  headline.textContent = text;
  about.textContent = printable(describeService(state));
  document.title = `${text} · WedgeTail`;
  scanNow.hidden = !status.proxy;

  const topology = { switches: switches.map(({ name }) => name), links };
  whenChanged('topology', topology, () => map.draw(topology));
  const open = findings.filter((each) => each.state === 'open');
  map.markSuspects(open.flatMap(({ suspects }) => suspects));
  whenChanged('findings', findings, () =>
    findingsView.setFindings(
      [...open, ...findings.filter((each) => each.state !== 'open')].map((each) => ({
        ...each,
        badge: `${each.state} ${timeOf(each.resolvedAt ?? each.firstSeenAt)}`,
      })),
    ),
  );
  whenChanged('actions', actions, () =>
    fill(
      parts.actions,
      actionList(actions, ({ id }, verb) => act(post(`actions/${id}/${verb}`))),
    ),
  );
  for (const kind of ['scans', 'audits'] as const) {
    const choices = {
      save: (run: RunDocument) => act(saveReport(kind, run)),
      cancel: ({ id }: RunDocument) => act(post(`${kind}/${id}/cancel`)),
    };
    whenChanged(kind, state[kind], () => fill(parts[kind], runTable(state[kind], choices)));
  }
  const table = switchTable(switches, status.proxy !== undefined, map);
  whenChanged('switches', table.textContent, () => fill(parts.switches, table));
}

function whenChanged(part: string, data: unknown, draw: () => void): void {
  const text = JSON.stringify(data);
  if (drawn.get(part) !== text) draw();
  drawn.set(part, text);
}

/** A page that has lost its service must not go on looking clean. */
function showLoss(error: unknown): void {
  banner.className = 'inconclusive';
  document.title = headline.textContent = 'Not connected: what is shown may be out of date';
  about.textContent = messageOf(error);
}

function act(work: Promise<unknown>): void {
  problem.textContent = '';
  work.then(refresh, (error: unknown) => (problem.textContent = messageOf(error)));
}

/** A link could not carry the token. */
async function saveReport(kind: string, { id }: RunDocument): Promise<void> {
  const href = URL.createObjectURL(
    await (await request(`${kind}/${id}/report?format=html`)).blob(),
  );
  h('a', { href, download: `wedgetail-${id}.html` }).click();
  URL.revokeObjectURL(href);
}

function tokenForm(): HTMLElement {
  const token = h('input', { type: 'password', size: 14, autocomplete: 'off' });
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    setToken(token.value.trim());
    problem.textContent = '';
  };
  return h('form', { onsubmit }, h('label', {}, 'Token ', token), h('button', {}, 'Use'));
}
