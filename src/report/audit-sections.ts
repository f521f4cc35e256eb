import { disagreementLines, located, ruleLine } from './audit-lines.js';
import type { AuditDocument, ExpectationDocument } from './documents/audit.js';
import { counted } from './wording.js';

/** A list of an audit's report. Every format shows every one, so that none can leave one out. */
export interface Section {
  readonly title: string;
  /** What its items mean. */
  readonly about?: string;
  /** Each has one line, or several. */
  readonly items: readonly (readonly string[])[];
  /** How many there are, which may be more than the document lists. */
  readonly count: number;
  /** `verdict`: it qualifies the verdict, so it stands in front and is not cut short. */
  readonly topic: 'verdict' | 'expectations' | 'rules' | 'notes';
}

type Rules = AuditDocument['coverage']['rules'];

const REASONS: Partial<Record<string, { about: string; count?: keyof Rules }>> = {
  missed: { count: 'missed', about: 'a packet could hit them, but no probe was seen to' },
  'held-back': { about: 'no probe for them is safe in a live network' },
  unjudged: { count: 'unjudged', about: 'probes hit them, but their outcome is not predicted' },
  unseen: { count: 'unseen', about: 'probes hit them, but no witness could see an output' },
  stateful: {
    count: 'stateful',
    about: "only a connection's later packets, or learned rules, lead to them",
  },
  'not-modelled': {
    count: 'behindNotModelled',
    about: 'they lie behind an action whose result is not predicted',
  },
  'port-state': { count: 'portState', about: 'some port would have to go up or down first' },
  'unusual-packet': {
    count: 'unusualPacket',
    about: 'only packets of a kind that is not probed hit them',
  },
  'to-controller': {
    count: 'toController',
    about: 'they only send to the controller, and read back as intended',
  },
  loops: { count: 'looping', about: 'every packet that hits them would loop' },
  'left-out': {
    count: 'leftOut',
    about: 'the coverage level, the budget or a missing shard left them out',
  },
  unreachable: { count: 'unreachable', about: 'no packet can hit them' },
};

const EXPECTATIONS: Record<ExpectationDocument['result'], [title: string, about: string]> = {
  broken: ['Expectations that were broken', 'by the rules, or by the fault of a finding'],
  undecided: ['Expectations in doubt', 'a probe of theirs went wrong, and its end is not known'],
  untested: ['Expectations not tested', 'no probe showed whether they hold'],
  predicted: ['Expectations that the intended rules keep', 'no probe went their whole way'],
  held: ['Expectations that held', 'for each probe; "wedgetail check" tries every packet'],
};

/** All that a report lists, beside its findings. */
export function sectionsOf(audit: AuditDocument): Section[] {
  const { gaps, warnings, notes, coverage, live } = audit;
  const sections = [
    section('verdict', 'Could not tell', gaps.filter(({ known }) => !known).map(located)),
    section(
      'verdict',
      'The prediction and Open vSwitch disagree',
      (live?.disagreements ?? []).map(disagreementLines),
    ),
    section('verdict', 'Limits', (live?.limits ?? []).map(located), {
      about: 'the verdict does not speak of these',
    }),
    section('verdict', 'Accepted by the baseline', gaps.filter(({ known }) => known).map(located)),
    section('notes', 'Warning: loops, whose packets were held back', warnings.map(loopLine)),
    ...expectationSections(audit),
    section(
      'rules',
      'Not modelled',
      coverage.notModelled.map((rule) => `${rule.what.join(', ')}  ${ruleLine(rule)}`),
      { about: 'nobody is accused for them', count: coverage.rules.notModelled },
    ),
    ...untestedSections(audit),
    section('notes', 'Notes', notes.map(located)),
  ];
  return sections.filter(({ items }) => items.length > 0);
}

/** `Not tested, loops (2): every packet that hits them would loop` */
export function headingOf({ title, count, about }: Section): string {
  return `${title} (${counted(count)})${about === undefined ? '' : `: ${about}`}`;
}

function loopLine(warning: AuditDocument['warnings'][number]): string {
  return located({ ...warning, packet: warning.packet || 'any packet' });
}

function expectationSections({ expectations = [] }: AuditDocument): Section[] {
  return Object.entries(EXPECTATIONS).map(([wanted, [title, about]]) => {
    const lines = expectations
      .filter(({ result }) => result === wanted)
      .map(({ name, claim, probes }) => {
        const basis = wanted === 'held' ? ` (${counted(probes, 'probe')})` : '';
        return (name ?? claim) + basis;
      });
    return section('expectations', title, lines, { about });
  });
}

function untestedSections({ coverage }: AuditDocument): Section[] {
  const untested = [...coverage.untested, ...(coverage.unjudged ?? [])];
  const reasons = new Set([...Object.keys(REASONS), ...untested.map(({ reason }) => reason)]);
  return Array.from(reasons, (reason) => {
    const known = REASONS[reason];
    const lines = untested.filter((rule) => rule.reason === reason).map(ruleLine);
    const more = { about: known?.about, count: known?.count && coverage.rules[known.count] };
    return section('rules', `Not tested, ${reason}`, lines, more);
  });
}

function section(
  topic: Section['topic'],
  title: string,
  items: readonly (string | readonly string[])[],
  { about, count = 0 }: { about?: string; count?: number } = {},
): Section {
  const lines = items.map((item) => [item].flat());
  return { topic, title, about, items: lines, count: Math.max(count, items.length) };
}
