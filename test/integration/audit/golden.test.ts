import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import type { AuditDocument } from '../../../src/report/documents/audit.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { starFile } from '../../support/networks.js';

const write = scratchFiles();
const CAMPUS = 'examples/campus/network.yaml';
const star = write('star.json', starFile());
const edited = write(
  'edited.json',
  starFile({ s2: ['priority=30,udp,nw_dst=10.0.3.7 actions=output:4'] }),
);

/** After a change that is meant, WEDGETAIL_TEST_GOLDEN=write renews the files. */
test.each([
  ['clean', [CAMPUS]],
  ['drop', [CAMPUS, '--implant=firewall:drop']],
  ['compound', [star, '--implant=s1:replay', '--implant=s3:generate', '--implant=s4:drop']],
  ['counted', [star, '--implant=s2:generate,field=payload', '--witness=flow-stats']],
  ['liar', [star, '--implant=s2:drop,lie=inflate']],
  ['installed', [star, '--installed', edited]],
  ['paths', [star, '--coverage=paths', '--implant=s2:misroute,to=1']],
])('the seeded report "%s" is as it was', async (name, args) => {
  // The allowance keeps a busy machine's delays out of the report.
  const { report } = await auditJson(...args, '--delay-allowance=500');
  const file = new URL(`golden/${name}.json`, import.meta.url);
  const kept = JSON.stringify(repeatablePartOf(report), undefined, 2);
  if (process.env.WEDGETAIL_TEST_GOLDEN === 'write') writeFileSync(file, `${kept}\n`);
  expect(JSON.parse(kept)).toEqual(JSON.parse(readFileSync(file, 'utf8')));
});

/** Leaves out times, and the packets of retests, whose number follows from times. */
function repeatablePartOf({ verdict, witnesses, findings, gaps, coverage }: AuditDocument) {
  return {
    verdict,
    witnesses,
    findings: findings
      .map(({ summary, kind, action, suspects, witnesses, rules, reportedRule }) => ({
        ...{ summary, kind, action, suspects, witnesses },
        rules: rules.map(({ rule }) => rule).sort(),
        reportedRule: reportedRule?.rule,
      }))
      .sort((a, b) => a.summary.localeCompare(b.summary)),
    gaps: gaps.map(({ message }) => message),
    probes: coverage.probes,
    rules: coverage.rules,
    links: coverage.links,
    paths: coverage.paths,
  };
}
