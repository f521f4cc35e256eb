import { auditShadow } from '../../../src/audit/shadow-audit.js';
import { UnavailableError } from '../../../src/network/errors.js';
import { Random } from '../../../src/network/random.js';
import { auditDocument } from '../../../src/report/audit.js';
import { challenge } from './challenge.js';
import { mutate } from './mutate.js';
import { type KeptShadows, RefusedMutant } from './shadows.js';
import type { Subject } from './subjects.js';

const MAX_DRAWS = 20;
/** No mutant is slow, so this only keeps a busy machine out of the results. */
const DELAY_ALLOWANCE_MS = 1000;

export type MutantResult = Awaited<ReturnType<typeof judge>>;

/** Audits one mutant as `--installed`. One that Open vSwitch refuses, or aborts on, is drawn again. */
export async function auditMutant(subject: Subject, seed: string, shadows: KeptShadows) {
  for (let draw = 0; draw < MAX_DRAWS; draw++) {
    try {
      return await judge(subject, new Random(`${seed}/${draw}`), shadows);
    } catch (error) {
      if (error instanceof UnavailableError) await shadows.stopAll();
      else if (!(error instanceof RefusedMutant)) throw error;
    }
  }
  return undefined;
}

async function judge({ network }: Subject, random: Random, shadows: KeptShadows) {
  const { kind, switch: name, mutant } = mutate(network, random);
  const {
    verdict,
    findings,
    gaps,
    differences = [],
  } = auditDocument(
    await auditShadow(network, {
      installed: mutant,
      seed: random.below(2 ** 32),
      ports: [],
      delayAllowanceMs: DELAY_ALLOWANCE_MS,
      start: shadows.start,
    }),
  );
  const lost = gaps.find((gap) => gap.kind === 'interrupted');
  if (lost) throw new UnavailableError(lost.message, '');
  const changed = differences.flatMap(({ installed }) => installed?.text ?? []);
  if (
    gaps.some((gap) => gap.kind === 'refused' && changed.some((text) => gap.message.includes(text)))
  )
    throw new RefusedMutant();

  const isProved = differences.every(({ outcome }) => outcome === 'harmless');
  const challenged =
    isProved || verdict === 'clean' ? await challenge(network, mutant, shadows, random) : undefined;
  const errors = [
    ...(verdict === 'clean' && !isProved ? ['it is clean without a proof'] : []),
    ...(isProved && findings.length > 0 ? ['it is both proved harmless and accused'] : []),
    ...findings
      .filter(({ suspects }) => !suspects.includes(name))
      .map(({ summary }) => `wrongly: ${summary}`),
    ...(challenged?.differing ?? [])
      .slice(0, 1)
      .map(
        ({ packet, before, after }) =>
          `the proof is false: ${packet.frame.toString('hex')} at ${packet.switch}:${packet.inPort} gave [${before}], and now gives [${after}]`,
      ),
  ];
  return {
    kind,
    result: findings.length > 0 ? 'convicted' : isProved ? 'equivalent' : 'inconclusive',
    verdict,
    change: differences.map(({ intended, installed }) => [intended?.text, installed?.text]),
    gaps: gaps.filter((gap) => gap.kind !== 'difference').map(({ message }) => message),
    challengedWith: challenged?.sent ?? 0,
    errors,
  } as const;
}
