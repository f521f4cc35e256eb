import { describeSubject, located, ruleLine } from '../report/audit-text.js';
import type { AuditDocument } from '../report/documents/audit.js';
import { verdictLine } from '../report/headline.js';
import { auditCommand, traceCommand } from '../report/reproduce.js';
import { printable } from '../report/wording.js';
import { coveragePanel, zonesPanel } from './coverage-view.js';
import { type Child, fill, foldedList, h, panel } from './dom.js';
import { FindingsView } from './findings-view.js';
import { NetworkMap } from './network-map.js';

showReport(JSON.parse(document.getElementById('data')?.textContent ?? '') as AuditDocument);

function showReport(audit: AuditDocument): void {
  const { baseline, network, gaps } = audit;
  const [side, stage, below] = [h('div'), h('div'), h('div', { className: 'below' })];
  fill(
    document.body,
    h(
      'header',
      { className: (baseline ?? audit).verdict },
      h('h1', {}, verdictLine(audit)),
      h('p', {}, printable(describeSubject(audit))),
    ),
    h('main', {}, h('div', { className: 'split' }, side, stage), below),
  );

  const map = new NetworkMap(stage);
  map.draw(audit.topology);
  map.markSuspects(audit.findings.flatMap(({ suspects }) => suspects));
  const view = new FindingsView(map, (evidence) => [
    ['reproduce', auditCommand(audit)],
    ['trace', evidence && traceCommand(network.file, evidence)],
  ]);
  stage.append(view.detail);
  fill(side, panel('Findings', view.list), foldedList('Could not tell', gaps.map(located), true));
  fill(below, coveragePanel(audit, map), h('div', {}, zonesPanel(audit, map), remarks(audit)));

  const findings = audit.findings
    .map((finding, index) => ({
      ...finding,
      id: String(index),
      badge: baseline && (finding.known ? 'known' : 'new'),
    }))
    .sort((a, b) => Number(a.known ?? false) - Number(b.known ?? false));
  view.setFindings(findings);
  view.choose(findings[0]?.id);
}

function remarks({ warnings, notes, coverage }: AuditDocument): Child {
  const lists = [
    foldedList('Loops, whose packets were held back', warnings.map(located), true),
    foldedList(
      'Not modelled, so nobody is accused for them',
      coverage.notModelled.map((rule) => `${rule.what.join(', ')}: ${ruleLine(rule)}`),
    ),
    foldedList(
      'Not tested',
      coverage.untested.map((rule) => `${rule.reason}: ${ruleLine(rule)}`),
    ),
    foldedList('Notes', notes.map(located)),
  ];
  return lists.some(Boolean) && panel('Remarks', ...lists);
}
