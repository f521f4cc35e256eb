import { allActions } from '../../network/actions.js';
import { switchOf } from '../../network/network.js';
import type { RuleRef } from '../../network/rule.js';
import { ReachGraph } from '../symbolic/reach-graph.js';
import { obstaclesOf, reachedRules } from '../symbolic/reached-rules.js';
import type { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { unmodelledRules } from '../unmodelled.js';

/**
 * The changed rules, other than the cited ones, that may matter to more than first packets show:
 * those that track, learn or are not modelled, and those in a table with rules that only later
 * packets hit.
 */
export function unjudgedRules(
  network: SymbolicNetwork,
  changed: ReadonlyMap<string, ReadonlySet<number>>,
  cited: readonly RuleRef[],
  limits: Set<string>,
): RuleRef[] {
  const { model } = network;
  const explained = new Set(cited.map(keyOf));
  const open = [...changed]
    .flatMap(([name, rows]) => Array.from(rows, (row) => ({ switch: name, row })))
    .filter((rule) => !explained.has(keyOf(rule)));
  if (open.length === 0) return [];

  const graph = new ReachGraph(network, network.cabling.edgePorts());
  for (const limit of graph.limits) limits.add(limit);
  const obstacles = obstaclesOf(graph, reachedRules(graph).missing(), limits);
  const tableOf = ({ switch: name, row }: RuleRef): string =>
    `${switchOf(model, name).rules.table(row)} ${name}`;
  const dead = new Set(obstacles.filter(({ reason }) => reason === 'unreachable').map(keyOf));
  const hiddenTables = new Set(
    obstacles.filter(({ reason }) => reason !== 'unreachable').map(tableOf),
  );
  const opaque = new Set(unmodelledRules(model).map(keyOf));
  const tracks = ({ switch: name, row }: RuleRef): boolean =>
    [...allActions(switchOf(model, name).rules.actions(row))].some(({ type }) =>
      ['ct', 'learn', 'bundle', 'multipath'].includes(type),
    );
  return open.filter(
    (rule) =>
      !dead.has(keyOf(rule)) &&
      (hiddenTables.has(tableOf(rule)) || opaque.has(keyOf(rule)) || tracks(rule)),
  );
}

function keyOf({ switch: name, row }: RuleRef): string {
  return `${row} ${name}`;
}
