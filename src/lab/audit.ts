import { type ShadowAuditOptions, auditShadow } from '../audit/shadow-audit.js';
import { truncates } from '../audit/truncation.js';
import { compareTables } from '../detection/compare-tables.js';
import type { Gap } from '../detection/result.js';
import { listed } from '../formats/suggestion.js';
import { type Network, type Switch, switchOf } from '../network/network.js';
import { ruleKey } from '../network/rule.js';
import { auditDocument } from '../report/audit.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { Shadow } from '../shadow/shadow.js';
import type { TableChange } from '../shadow/table-changes.js';
import type { Implants } from './implants.js';
import type { TestbedLinks } from './links.js';

interface Subject {
  readonly shadow: Shadow;
  readonly links: TestbedLinks;
  readonly implants: Implants;
  readonly readNetwork: () => Promise<Network>;
}

const MAX_ATTEMPTS = 3;

/**
 * The usual audit, with a testbed that is at rest in place of a new shadow. A rule may still time
 * out meanwhile, and no switch is accused for that.
 */
export async function auditTestbed(
  subject: Subject,
  options: Pick<ShadowAuditOptions, 'seed' | 'allowUntested' | 'signal' | 'onProgress'>,
): Promise<AuditDocument> {
  const { shadow, implants, readNetwork } = subject;
  for (let attempt = 1; ; attempt++) {
    const network = await readNetwork();
    const result = await auditShadow(network, {
      ...options,
      implants: implants.texts,
      start: async (wanted, settings) => {
        await become(subject, wanted, network);
        await shadow.setImplants(settings.implants ?? []);
        return shadow;
      },
      stop: () => Promise.resolve(),
    }).finally(() => become(subject, network, network));

    const changed = new Set(compareTables(network, await readNetwork()).map((each) => each.switch));
    const findings = result.findings.filter(
      ({ suspects }) => !suspects.some((name) => changed.has(name)),
    );
    if (findings.length === result.findings.length) return auditDocument(result);
    if (attempt < MAX_ATTEMPTS) continue;
    const message = `the rules of ${listed(changed)} kept expiring while they were probed`;
    const gap: Gap = { kind: 'changed', message };
    return auditDocument({ ...result, findings, gaps: [...result.gaps, gap] });
  }
}

/**
 * An audit opens meters wide, sends truncated copies whole and fails ports. Neither it nor the
 * hosts meet what the other taught.
 */
async function become({ shadow, links }: Subject, network: Network, own: Network): Promise<void> {
  for (const sw of network.switches.values()) {
    const changes = entriesToPut(sw, switchOf(own, sw.name));
    if (changes.length > 0) await shadow.changeTables(sw.name, changes);
  }
  await links.setStates((end) => switchOf(network, end.switch).ports.get(end.port)?.down === true);
  shadow.assumeTables(network);
  await shadow.forget();
}

/** The entries of a switch that an audit may have otherwise than the testbed's `own`. */
function entriesToPut({ name, meters, groups, rules }: Switch, own: Switch): TableChange[] {
  const where = { switch: name, at: new Date() };
  const cutting = new Set([...own.rules].filter(({ actions }) => truncates(actions)).map(ruleKey));
  const cuts = (id: number): boolean =>
    own.groups.get(id)?.buckets.some(({ actions }) => truncates(actions)) ?? false;
  return [
    ...Array.from(meters.values(), (meter) => ({ ...where, type: 'put-meter', meter }) as const),
    ...[...groups.values()]
      .filter(({ id }) => cuts(id))
      .map((group) => ({ ...where, type: 'put-group', group }) as const),
    ...[...rules]
      .filter((rule) => cutting.has(ruleKey(rule)))
      .map((rule) => ({ ...where, type: 'put-rule', rule }) as const),
  ];
}
