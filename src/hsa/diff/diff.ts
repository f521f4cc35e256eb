import { failoverCases, singleFailures, withFailedPorts } from '../../network/failures.js';
import type { Network } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import { withinLimits } from '../symbolic/limits.js';
import type { AnalysisOptions } from '../symbolic/options.js';
import { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { everyWayIn } from '../symbolic/ways-in.js';
import {
  type ChangedEntries,
  type Rows,
  changedEntriesBehind,
  changedRows,
} from './changed-rules.js';
import type { WayChange } from './changes.js';
import { Comparison } from './comparison.js';
import { isRewired, unprovedRules } from './equivalence.js';
import { SIDES, type Sides, onEachSide } from './sides.js';

export interface DiffResult {
  readonly changes: readonly WayChange[];
  /** What differs, and is neither shown to send a packet another way nor proved harmless. */
  readonly unjudged: Sides<readonly RuleRef[]> & ChangedEntries;
  /** Unless this is empty, there may be more changes. */
  readonly limits: readonly string[];
  /** The ports that were down throughout. */
  readonly failed: readonly PortRef[];
}

const REWIRED =
  'The ports or links differ, and only first packets and their conversations were compared across them.';

/** Finds, for every packet whose way changes, the first switch that treats it otherwise. */
export function diffNetworks(
  before: Network,
  after: Network,
  options: AnalysisOptions = {},
): DiffResult {
  const { fail = [], failures = 0 } = options;
  const versions = { before, after };
  const space = new HeaderSpace([before, after], options.limits);
  const withFailed = (ports: readonly PortRef[]): Sides<SymbolicNetwork> =>
    onEachSide((side) => new SymbolicNetwork(withFailedPorts(versions[side], ports), space));
  const networks = withFailed(fail);
  const rows = changedRows(before, after);
  const comparison = new Comparison(space, rows, options);
  const { changes, limits } = comparison;

  comparison.compare(networks, fail);
  const unproved = onEachSide((side) => {
    const open = withoutRules(rows[side], comparison.cited(side));
    const origins = everyWayIn(networks[side]);
    return (
      withinLimits(limits, () => unprovedRules(networks, side, open, origins, limits, options)) ??
      []
    );
  });
  const unjudged = (): Sides<RuleRef[]> =>
    onEachSide((side) => {
      const cited = comparison.cited(side);
      return unproved[side].filter(({ switch: name, row }) => !cited.get(name)?.has(row));
    });

  // A failure can show what a rule that is still in doubt does, or what else a changed group does.
  const hasChangedGroups = changes.some(({ groups }) => groups.length > 0);
  const isInDoubt = (): boolean => SIDES.some((side) => unjudged()[side].length > 0);
  const models = SIDES.map((side) => networks[side].model);
  const singles = failures > 0 ? models.flatMap(singleFailures).map((port) => [port]) : [];
  const tried = new Set<string>();
  for (const [index, ports] of [...singles, ...models.flatMap(failoverCases)].entries()) {
    if (index >= singles.length && !hasChangedGroups && !isInDoubt()) break;
    if (tried.size === tried.add(ports.map(portAddress).join()).size) continue;
    comparison.compare(withFailed([...fail, ...ports]), [...fail, ...ports]);
  }

  const keepsState = SIDES.some(
    (side) => networks[side].uses('ct') || networks[side].uses('learn'),
  );
  if (changes.length === 0 && keepsState && isRewired(before, after)) limits.add(REWIRED);
  const rules = unjudged();
  return {
    changes,
    unjudged: { ...rules, ...changedEntriesBehind(versions, rules) },
    limits: [...limits],
    failed: fail,
  };
}

function withoutRules(rows: Rows, others: Rows): Rows {
  return new Map(
    Array.from(rows, ([name, own]) => [
      name,
      new Set([...own].filter((row) => !others.get(name)?.has(row))),
    ]),
  );
}
