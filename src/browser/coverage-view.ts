import { coverageLines } from '../report/audit-lines.js';
import type { AuditDocument } from '../report/documents/audit.js';
import { counted, printable } from '../report/wording.js';
import { button, fill, h, panel, scroller, table } from './dom.js';
import type { NetworkMap } from './map/network-map.js';

/** Coverage by switch: suspects first, then the least covered. */
export function coveragePanel(audit: AuditDocument, map: NetworkMap): HTMLElement {
  const suspects = new Set(audit.findings.flatMap((finding) => finding.suspects));
  const zones = new Map(
    audit.zones.flatMap((zone, index) => zone.map(({ name }) => [name, index + 1] as const)),
  );
  const switches = audit.coverage.switches
    .map((each) => ({ ...each, share: each.total === 0 ? 1 : each.exercised / each.total }))
    .sort(
      (a, b) => Number(suspects.has(b.name)) - Number(suspects.has(a.name)) || a.share - b.share,
    );

  const rows = scroller();
  const show = (wanted: string): void => {
    const matching = switches.filter(({ name }) => name.toLowerCase().includes(wanted));
    const cells = matching.map(({ name, total, exercised, distinguished, share }) => [
      h('span', {}, switchButton(name, map), suspects.has(name) && ' ◆\u00a0suspect'),
      String(zones.get(name) ?? ''),
      h('span', {}, h('progress', { value: share }), ` ${counted(exercised)} of ${counted(total)}`),
      counted(distinguished),
    ]);
    fill(rows, table(['Switch', 'Zone', 'Rules exercised', 'Distinguished'], cells));
  };
  const filter = h('input', {
    type: 'search',
    ariaLabel: 'Find a switch',
    placeholder: 'Find a switch',
  });
  filter.oninput = () => show(filter.value.trim().toLowerCase());
  show('');
  addEventListener('beforeprint', () => show((filter.value = '')));
  return panel('Coverage', h('pre', {}, coverageLines(audit).join('\n')), filter, rows);
}

export function zonesPanel({ zones }: AuditDocument, map: NetworkMap): HTMLElement {
  const folds = zones.map((zone, index) =>
    h(
      'details',
      { open: index === 0 },
      h('summary', {}, `Zone ${index + 1}: ${counted(zone.length, 'switch', 'switches')}`),
      h('p', { className: 'names' }, ...zone.map(({ name }) => switchButton(name, map))),
    ),
  );
  const about = 'Switches that carry the most trajectories are scanned first.';
  return panel('Scanning zones', h('p', {}, about), ...folds);
}

export function switchButton(name: string, map: NetworkMap): HTMLElement {
  return button(printable(name), () => map.locate(name), { className: 'name' });
}
