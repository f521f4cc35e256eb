import type { Row } from '../../report/audit-lines.js';
import type { FindingRecord } from '../../report/documents/service.js';
import { counted } from '../../report/wording.js';
import { type DomChild, definitions, h, scroller } from '../dom.js';
import { type ListedFinding, titleOf } from '../findings-view.js';
import { post } from './api.js';
import { type Act, askFirst, deliberateButton } from './confirm.js';
import { timeOf } from './time.js';

const RESOLVERS = {
  scan: 'a scan',
  test: 'a passed test',
  operator: 'an operator',
  reading: 'a reading of the tables',
};

/** The open ones come first. */
export function listed(findings: readonly FindingRecord[]): (FindingRecord & ListedFinding)[] {
  return findings
    .map((each) => {
      const time = timeOf(each.resolvedAt ?? each.changedAt ?? each.firstSeenAt);
      return { ...each, badge: `${each.state} ${time}${each.stillPresent ? ', still there' : ''}` };
    })
    .sort((a, b) => Number(b.state === 'open') - Number(a.state === 'open'));
}

/** What the service knows of a finding, beyond its evidence. */
export function recordParticulars(finding: FindingRecord, act: Act): DomChild[] {
  const { id, state } = finding;
  const question = {
    title: `Resolve "${titleOf(finding)}"?`,
    verb: 'Resolve',
    consequences: () => [
      h('p', {}, 'This closes the finding, and mends nothing.'),
      h('p', {}, 'Its proposals lapse. Actions that are in force go on.'),
    ],
  };
  const resolve = (): void => askFirst(question, () => act(post(`findings/${id}/resolve`)));
  return [
    scroller(definitions(rowsOf(finding))),
    state === 'open' && deliberateButton('Resolve', resolve, { id: `resolve-${id}` }),
  ];
}

function rowsOf(finding: FindingRecord): Row[] {
  const { summary, title = summary, port, count, resolvedAt, resolvedBy, entries = [] } = finding;
  const rows: Row[] = [];
  if (title !== summary && entries.length === 0) rows.push(['in full', summary]);
  if (port !== undefined) rows.push(['port', port]);
  const [first, last] = [timeOf(finding.firstSeenAt), timeOf(finding.lastSeenAt)];
  rows.push(['seen', count > 1 ? `${counted(count, 'time')}, from ${first} to ${last}` : first]);
  if (resolvedAt && resolvedBy) {
    const caveat = finding.stillPresent ? ', but the fault is still there' : '';
    rows.push(['resolved', `${timeOf(resolvedAt)}, by ${RESOLVERS[resolvedBy]}${caveat}`]);
  }
  for (const { intended, reported, seenAt } of entries) {
    const since = `   since ${timeOf(seenAt)}`;
    if (reported !== undefined) rows.push(['holds', reported + since]);
    if (intended !== undefined)
      rows.push(reported === undefined ? ['lacks', intended + since] : ['in place of', intended]);
  }
  const unlisted = (finding.entryCount ?? 0) - entries.length;
  if (unlisted > 0) rows.push(['', `and ${counted(unlisted)} more`]);
  return rows;
}
