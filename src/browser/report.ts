import { describeSubject, originRows } from '../report/audit-lines.js';
import { type Section, sectionsOf } from '../report/audit-sections.js';
import type { AuditDocument } from '../report/documents/audit.js';
import { headlineOf } from '../report/headline.js';
import { auditCommand, traceCommand } from '../report/reproduce.js';
import { printable } from '../report/wording.js';
import { coveragePanel, zonesPanel } from './coverage-view.js';
import { type DomChild, commandLine, definitions, fill, foldedList, h, panel } from './dom.js';
import { FindingsView, type ListedFinding } from './findings-view.js';
import { NetworkMap } from './map/network-map.js';
import { printedFindings } from './printing.js';

showReport(JSON.parse(document.getElementById('data')?.textContent ?? '') as AuditDocument);

function showReport(audit: AuditDocument): void {
  const { baseline, network } = audit;
  const { verdict, scope } = headlineOf(audit);
  const [side, stage] = [h('div'), h('div', { className: 'on-screen' })];
  const below = h('div', { className: 'below' });
  const main = h('main', {}, h('div', { className: 'split' }, side, stage), below);
  const banner = h(
    'header',
    { className: (baseline ?? audit).verdict },
    h('h1', {}, verdict),
    h('p', { className: 'scope' }, scope),
    h('p', {}, printable(describeSubject(audit))),
  );
  fill(document.body, banner, main);

  const map = new NetworkMap(stage);
  map.draw(audit.topology);
  map.markSuspects(audit.findings.flatMap(({ suspects }) => suspects));
  const view = new FindingsView(map, (finding, evidence) => [
    commandLine('trace', evidence && traceCommand(network.file, evidence, finding.failedPorts)),
  ]);
  const findings = listed(audit);
  view.setFindings(findings);
  view.choose(findings[0]?.id);
  stage.append(view.detail);

  const sections = sectionsOf(audit);
  const list = panel('Findings', view.list);
  list.className = 'on-screen';
  fill(side, list, sectionsPanel('What the verdict leaves open', sections, 'verdict'));
  side.append(printedFindings(findings, view, map.graph));
  fill(
    below,
    h('div', {}, coveragePanel(audit, map), sectionsPanel('Rules not tested', sections, 'rules')),
    h(
      'div',
      {},
      panel(
        'This audit',
        definitions(originRows(audit)),
        commandLine('repeat', auditCommand(audit)),
      ),
      sectionsPanel('Expectations', sections, 'expectations'),
      sectionsPanel('Remarks', sections, 'notes'),
      zonesPanel(audit, map),
    ),
  );
}

/** The new ones come first. */
function listed({ findings, baseline }: AuditDocument): ListedFinding[] {
  return findings
    .map((finding, index) => ({
      ...finding,
      id: String(index),
      badge: baseline && (finding.known ? 'known from the baseline' : 'new'),
    }))
    .sort((a, b) => Number(a.known ?? false) - Number(b.known ?? false));
}

function sectionsPanel(
  name: string,
  sections: readonly Section[],
  topic: Section['topic'],
): DomChild {
  const lists = sections
    .filter((section) => section.topic === topic)
    .map(({ title, about, items, count }) => {
      const lines = items.map((item) => item.join('\n'));
      return foldedList(title, lines, { about, count, open: topic !== 'rules' });
    });
  if (lists.length === 0) return undefined;
  const element = panel(name, ...lists);
  element.className = topic;
  return element;
}
