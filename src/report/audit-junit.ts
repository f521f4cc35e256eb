import XMLBuilder from 'fast-xml-builder';
import { findingLines, located, originRows, rowLine } from './audit-lines.js';
import { formatAuditText } from './audit-text.js';
import type { AuditDocument, FindingDocument } from './documents/audit.js';
import { auditCommand } from './reproduce.js';
import { printable } from './wording.js';

interface TestCase {
  readonly '@classname': string;
  readonly '@name': string;
  readonly failure?: Problem;
  readonly error?: Problem;
  readonly skipped?: { readonly '@message': string };
}

interface Problem {
  readonly '@type': string;
  readonly '@message': string;
  readonly '#text': string;
}

/** A test case for each switch, one for each finding that accuses none, and one for completeness. */
export function formatAuditJunit(audit: AuditDocument): string {
  const { findings, coverage, timings } = audit;
  const gaps = audit.gaps.filter(({ known }) => !known);
  const suite = printable(`wedgetail.${audit.subject}.${audit.network.name}`);
  const testCase = (name: string, rest: Partial<TestCase>): TestCase => ({
    '@classname': suite,
    '@name': printable(name),
    ...rest,
  });

  const cases = [
    ...coverage.switches.map(({ name, exercised }) => {
      const against = findings.filter(({ suspects }) => suspects.includes(name));
      if (against.length > 0) return testCase(name, outcomeOf(against));
      return testCase(
        name,
        exercised > 0 ? {} : { skipped: { '@message': 'No probe hit a rule of this switch.' } },
      );
    }),
    ...findings
      .filter(({ suspects }) => suspects.length === 0)
      .map((finding) => testCase(finding.summary, outcomeOf([finding]))),
    testCase(
      'the audit is conclusive',
      gaps[0] ? { error: problem(gaps[0].kind, gaps[0].message, gaps.map(located)) } : {},
    ),
  ];
  const having = (key: keyof TestCase): number => cases.filter((each) => each[key]).length;
  const totals = {
    '@name': suite,
    '@tests': cases.length,
    '@failures': having('failure'),
    '@errors': having('error'),
    '@time': (timings.mirrorMs + timings.scanMs) / 1000,
  };
  const command = auditCommand(audit);
  const origin = [...originRows(audit), ...(command ? [['repeat', command] as const] : [])];
  const output = [formatAuditText(audit), ...origin.map(rowLine).map(printable)];
  const builder = new XMLBuilder({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    format: true,
    suppressEmptyNode: true,
    suppressBooleanAttributes: false,
  });
  return builder.build({
    '?xml': { '@version': '1.0', '@encoding': 'UTF-8' },
    testsuites: {
      ...totals,
      testsuite: {
        ...totals,
        '@skipped': having('skipped'),
        '@timestamp': audit.madeAt?.slice(0, 19),
        testcase: cases,
        'system-out': output.join('\n'),
      },
    },
  });
}

/** Findings that the baseline has too fail nothing, but they are no pass either. */
function outcomeOf(findings: readonly FindingDocument[]): Partial<TestCase> {
  const fresh = findings.filter(({ known }) => !known);
  if (fresh.length > 0) return { failure: failureOf(fresh) };
  return { skipped: { '@message': `Known from the baseline: ${failureOf(findings)['@message']}` } };
}

function failureOf(findings: readonly FindingDocument[]): Problem {
  const types = findings.map(({ action, kind }) => action ?? kind).join();
  return problem(
    types,
    findings.map(({ summary }) => summary).join('; '),
    findings.flatMap(findingLines),
  );
}

function problem(type: string, message: string, lines: readonly string[]): Problem {
  return {
    '@type': type,
    '@message': printable(message),
    '#text': lines.map(printable).join('\n'),
  };
}
