import type { AuditDocument } from './documents/audit.js';
import { counted } from './wording.js';

type Counts = readonly (readonly [count: number, what: string])[];

/** The verdict, and how many rules it speaks for. Every format shows it. */
export function verdictLine(audit: AuditDocument): string {
  const { verdict, scope } = headlineOf(audit);
  return `${verdict} ${scope}`;
}

export function headlineOf(audit: AuditDocument): { verdict: string; scope: string } {
  return { verdict: verdictWords(audit), scope: scopeOf(audit) };
}

/** The rules that no probe hit, by reason. */
export function unexercised(rules: AuditDocument['coverage']['rules']): Counts {
  const { toController = 0, portState = 0, unusualPacket = 0 } = rules;
  return [
    [rules.unreachable, 'unreachable'],
    [rules.looping, 'looping'],
    [rules.stateful, 'stateful'],
    [rules.behindNotModelled, 'behind what is not modelled'],
    [portState, 'for other port states'],
    [unusualPacket, 'for unusual packets'],
    [rules.missed, 'missed'],
    [rules.heldBack - toController, 'held back'],
    [toController, 'only for the controller'],
    [rules.leftOut, 'left out'],
    [rules.refused, 'refused'],
  ];
}

function verdictWords({ verdict, findings, gaps, baseline }: AuditDocument): string {
  const incomplete = gaps.some(({ known }) => !known) ? ', and the audit is incomplete' : '';
  const accepted = gaps.filter(({ known }) => known).length;
  if (baseline && baseline.known + baseline.gone + accepted > 0) {
    const word = baseline.verdict === 'clean' ? 'NOTHING NEW' : baseline.verdict.toUpperCase();
    const counts = `${counted(baseline.new, 'new finding')}, ${baseline.known} known, ${baseline.gone} gone`;
    return `${word}: ${counts}${accepted > 0 ? `, ${counted(accepted, 'gap')} accepted` : ''}${incomplete}.`;
  }
  switch (baseline?.verdict ?? verdict) {
    case 'clean':
      return 'CLEAN: every probe that could be judged went as the rules say.';
    case 'faults':
      return `FAULTS: ${counted(findings.length, 'finding')}${incomplete}.`;
    case 'inconclusive':
      return 'INCONCLUSIVE: no fault was confirmed, but the audit cannot vouch for the network.';
  }
}

function scopeOf({ coverage: { rules, level }, shard }: AuditDocument): string {
  const { total, exercised, tested = exercised, unjudged = 0, unseen = 0, leftOut } = rules;
  const reasons: Counts = [
    ...unexercised(level === 'rules' ? rules : { ...rules, leftOut: 0 }),
    [unjudged, 'not modelled'],
    [unseen, 'with unseen outputs'],
  ];
  const rest = reasons.flatMap(([count, what]) => (count > 0 ? `${counted(count)} ${what}` : []));
  const whose = shard ? ` in shard ${shard.index} of ${shard.count}` : '';
  const less =
    level !== 'rules' && leftOut > 0
      ? ` --coverage ${level} left ${counted(leftOut, 'rule')} out.`
      : '';
  return `Tested ${counted(tested)} of ${counted(total, 'rule')}${whose}${rest.length > 0 ? `; not: ${rest.join(', ')}` : ''}.${less}`;
}
