import { formatGroup, formatMeter, formatRule } from '../formats/flow-text/index.js';
import { unprovedDifferences } from '../hsa/diff/equivalence.js';
import { type Actions, allActions } from '../network/actions.js';
import type { Place } from '../network/errors.js';
import { type Network, type Switch, placeOfRule, switchOf } from '../network/network.js';
import type { Port } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import type { RuleRef } from '../network/rule.js';
import { type Difference, ruleMeaning } from './compare-tables.js';
import { type DumpLoss, type ComparedNetworks, dumpLossOf } from './dump-losses.js';
import type { Finding } from './finding.js';
import { isHarmlessPortChange } from './port-use.js';

/** A difference in the words of `ovs-ofctl`, and what became of it. */
export interface SettledDifference {
  readonly switch: string;
  readonly kind: Difference['kind'] | 'link';
  readonly intended?: Quote;
  readonly reported?: Quote;
  /** A probe showed it; no packet in any state can; or neither is known. */
  readonly outcome: 'confirmed' | 'harmless' | 'open';
  readonly loss?: DumpLoss;
}

interface Quote {
  readonly text: string;
  readonly place?: Place;
}

/** Findings, and the networks whose rows they name. */
interface Probed extends ComparedNetworks {
  readonly findings: readonly Finding[];
}

/** Decides of each difference between two networks whether it was shown, or cannot matter. */
export function settleDifferences(
  differences: readonly Difference[],
  networks: ComparedNetworks,
  probed: Probed,
  options: WorkOptions = {},
): SettledDifference[] {
  const isShown = shownBy(probed, networks);
  let isHarmless: ((difference: Difference) => boolean) | undefined;
  return differences.flatMap((difference): SettledDifference[] => {
    const loss = dumpLossOf(difference, networks);
    if (loss?.isRespelling) return [];
    // A finding's packet may pass a harmless difference on its way, so the proof has the first word.
    isHarmless ??= proveHarmless(networks, options);
    const outcome = isHarmless(difference)
      ? 'harmless'
      : !loss && isShown(difference)
        ? 'confirmed'
        : 'open';
    const [intended, reported] = (['intended', 'reported'] as const).map((side) =>
      quote(difference, side, networks[side]),
    );
    return [
      { switch: difference.switch, kind: difference.kind, intended, reported, outcome, loss },
    ];
  });
}

/** The networks have the same ports; a difference of ports brings its own two versions. */
export function proveHarmless(
  { intended, reported }: ComparedNetworks,
  { signal, onProgress }: WorkOptions = {},
): (difference: Difference) => boolean {
  onProgress?.({ task: 'comparing the tables' });
  const { rules, groups, meters, limits } = unprovedDifferences(intended, reported, { signal });
  const keys = (list: readonly { switch: string; id?: number; row?: number }[]): Set<string> =>
    new Set(list.map((each) => `${each.id ?? each.row ?? ''} ${each.switch}`));
  const open = {
    intended: keys(rules.before),
    reported: keys(rules.after),
    group: keys(groups),
    meter: keys(meters),
  };
  return (difference) => {
    const { switch: name } = difference;
    if (difference.kind === 'port') {
      return [intended, reported].every((network) =>
        isHarmlessPortChange(switchOf(network, name), difference.intended, difference.reported),
      );
    }
    if (limits.length > 0) return false;
    if (difference.kind !== 'rule')
      return !open[difference.kind].has(`${idOf(difference)} ${name}`);
    return (['intended', 'reported'] as const).every(
      (side) => !open[side].has(`${difference[side] ?? ''} ${name}`),
    );
  };
}

/** Whether the packets of some finding meet the difference, at a switch that it accuses. */
function shownBy(probed: Probed, networks: ComparedNetworks): (difference: Difference) => boolean {
  const met = new Set<string>();
  for (const finding of probed.findings) {
    for (const side of ['intended', 'reported'] as const) {
      for (const { switch: name, row } of rulesMet(finding, side)) {
        const sw = switchOf(probed[side], name);
        met.add(`${name} ${ruleMeaning(sw.rules.get(row))}`);
        for (const part of partsUsed(sw, sw.rules.actions(row))) met.add(`${name} ${part}`);
      }
    }
    for (const { expected, actual } of finding.evidence) {
      for (const { hops, exits } of [actual, ...expected]) {
        const ports = [
          ...hops.map((hop) => ({ switch: hop.switch, port: hop.inPort })),
          ...exits.map(({ port }) => port),
        ];
        for (const { switch: name, port } of ports)
          if (finding.suspects.includes(name)) met.add(`${name} port ${port}`);
      }
    }
  }
  return (difference) => {
    const { switch: name } = difference;
    // No probe is fast enough to show a meter's rate.
    if (difference.kind === 'meter') return false;
    if (difference.kind !== 'rule')
      return met.has(`${name} ${difference.kind} ${idOf(difference)}`);
    return (['intended', 'reported'] as const).some((side) => {
      const row = difference[side];
      const { rules } = switchOf(networks[side], name);
      return row !== undefined && met.has(`${name} ${ruleMeaning(rules.get(row))}`);
    });
  };
}

function rulesMet(
  { rules, reportedRule, evidence, action }: Finding,
  side: keyof ComparedNetworks,
): RuleRef[] {
  if (action === undefined || action === 'delay') return [];
  const hit = evidence.flatMap((each) => each.rulesMet?.[side] ?? []);
  return side === 'intended' ? [...hit, ...rules] : reportedRule ? [...hit, reportedRule] : hit;
}

function partsUsed(sw: Switch, actions: Actions, found = new Set<string>()): Set<string> {
  for (const action of allActions(actions)) {
    if (action.type !== 'group' || found.has(`group ${action.id}`)) continue;
    found.add(`group ${action.id}`);
    for (const bucket of sw.groups.get(action.id)?.buckets ?? [])
      partsUsed(sw, bucket.actions, found);
  }
  return found;
}

function idOf({ intended, reported }: Exclude<Difference, { kind: 'rule' }>): number {
  const entry = intended ?? reported;
  return !entry ? 0 : 'id' in entry ? entry.id : entry.number;
}

function quote(
  difference: Difference,
  side: keyof ComparedNetworks,
  network: Network,
): Quote | undefined {
  switch (difference.kind) {
    case 'rule': {
      const row = difference[side];
      if (row === undefined) return undefined;
      const text = formatRule(switchOf(network, difference.switch).rules.get(row));
      return { text, place: placeOfRule(network, { switch: difference.switch, row }) };
    }
    case 'group': {
      const group = difference[side];
      return group && { text: formatGroup(group), place: group.place };
    }
    case 'meter': {
      const meter = difference[side];
      return meter && { text: formatMeter(meter), place: meter.place };
    }
    case 'port': {
      const port = difference[side];
      return port && { text: describePort(port) };
    }
  }
}

function describePort({ number, type, tag, trunks, down, options }: Port): string {
  return [
    `port=${number}`,
    ...(type === 'system' ? [] : [`type=${type}`]),
    ...(tag === undefined ? [] : [`tag=${tag}`]),
    ...(trunks ? [`trunks=${trunks.join()}`] : []),
    ...Object.entries(options).map((pair) => pair.join('=')),
    ...(down ? ['down'] : []),
  ].join(' ');
}
