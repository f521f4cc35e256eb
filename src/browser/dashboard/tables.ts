import type { RunDocument, SwitchDocument } from '../../report/documents/service.js';
import { counted, printable } from '../../report/wording.js';
import { switchButton } from '../coverage-view.js';
import { button, h, table } from '../dom.js';
import type { NetworkMap } from '../network-map.js';
import { timeOf } from './time.js';

const MAX_RUNS = 50;

interface RunChoices {
  readonly save: (run: RunDocument) => void;
  readonly cancel: (run: RunDocument) => void;
}

export function runTable(runs: readonly RunDocument[], { save, cancel }: RunChoices): HTMLElement {
  if (runs.length === 0) return h('p', {}, 'None yet.');
  const rows = runs.slice(0, MAX_RUNS).map((run) => {
    const { id, state, verdict, findings, error, switches } = run;
    const result = [verdict ?? state, findings ? counted(findings, 'finding') : '', error];
    return [
      timeOf(run.queuedAt),
      `${run.trigger}${switches ? `, ${counted(switches.length, 'switch', 'switches')}` : ''}`,
      printable(result.filter(Boolean).join(': ')),
      state === 'done'
        ? button('Report', () => save(run), { id: `report-${id}` })
        : run.endedAt === undefined && button('Cancel', () => cancel(run), { id: `cancel-${id}` }),
    ];
  });
  return table(['Queued', 'Trigger', 'Result', 'Do'], rows);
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
