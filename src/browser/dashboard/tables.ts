import type { RunDocument, SwitchDocument } from '../../report/documents/service.js';
import { counted, printable } from '../../report/wording.js';
import { switchButton } from '../coverage-view.js';
import { button, h, table } from '../dom.js';
import type { NetworkMap } from '../map/network-map.js';
import { deliberateButton } from './confirm.js';
import { timeOf } from './time.js';

const MAX_RUNS = 50;

interface RunChoices {
  readonly save: (run: RunDocument) => void;
  readonly cancel: (run: RunDocument) => void;
}

export function runTable(
  kind: 'scans' | 'audits',
  runs: readonly RunDocument[],
  { save, cancel }: RunChoices,
): HTMLElement {
  if (runs.length === 0) return h('p', {}, 'None yet.');
  const rows = runs.slice(0, MAX_RUNS).map((run) => {
    const { id, name = '', state, trigger, verdict, findings, error, switches } = run;
    const result = [verdict ?? state, findings ? counted(findings, 'finding') : '', error];
    const part = switches ? `, ${counted(switches.length, 'switch', 'switches')}` : '';
    return [
      timeOf(run.queuedAt),
      kind === 'audits' ? printable(name) : trigger + part,
      printable(result.filter(Boolean).join(': ')),
      hasReport(run)
        ? button('Report', () => save(run), { id: `report-${id}` })
        : run.endedAt === undefined &&
          deliberateButton('Cancel', () => cancel(run), { id: `cancel-${id}` }),
    ];
  });
  return table(['Queued', kind === 'audits' ? 'Network' : 'Trigger', 'Result', 'Do'], rows);
}

/** A run that release 0.1.0 stored does not say. It kept none of a clean scan after a change. */
function hasReport({ hasReport, state, trigger, verdict }: RunDocument): boolean {
  return hasReport ?? (state === 'done' && !(trigger === 'change' && verdict === 'clean'));
}

/** Those that need attention come first. Without a proxy, none is expected to be connected. */
export function switchTable(
  switches: readonly SwitchDocument[],
  isProxy: boolean,
  map: NetworkMap,
): HTMLElement {
  const troubleOf = ({ connected, unread, isolated, differences }: SwitchDocument): string =>
    [
      isolated && 'isolated',
      isProxy && !connected && 'not connected',
      unread && 'not read yet',
      differences > 0 && counted(differences, 'difference'),
    ]
      .filter(Boolean)
      .join(', ');
  const rows = switches
    .toSorted((a, b) => troubleOf(b).length - troubleOf(a).length)
    .map((each) => [
      switchButton(each.name, map),
      troubleOf(each) ? h('strong', {}, troubleOf(each)) : isProxy ? 'connected' : 'from the file',
      counted(each.rules),
    ]);
  return table(['Switch', 'State', 'Rules'], rows);
}
