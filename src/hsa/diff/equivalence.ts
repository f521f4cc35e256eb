import { dataKey } from '../../network/actions.js';
import {
  type Network,
  type Switch,
  actionsOf,
  countRules,
  switchOf,
} from '../../network/network.js';
import { PORT, type PortRef, portAddress } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import type { RuleRef } from '../../network/rule.js';
import type { PacketSet } from '../symbolic/bdd.js';
import { divergences } from '../symbolic/differences.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import { DEFAULT_LIMITS, type Limits, withinLimits } from '../symbolic/limits.js';
import { type Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import type { Visit } from '../symbolic/visits.js';
import {
  type ChangedEntries,
  type Rows,
  changedEntriesBehind,
  changedRows,
} from './changed-rules.js';
import { SIDES, type Sides } from './sides.js';

/** An audit waits for the proof, and can fall back on a gap. OVN needs some 40 lookups a rule. */
function proofLimits(network: Network): Limits {
  return { ...DEFAULT_LIMITS, allLookups: 100_000 + 1000 * countRules(network) };
}

/** The differences between two versions that are not proved harmless. */
export interface Unproved extends ChangedEntries {
  readonly rules: Sides<readonly RuleRef[]>;
  /** What kept a proof from being finished. */
  readonly limits: readonly string[];
}

/**
 * Compares each switch's tables in two networks that have the same switches and ports. A rule,
 * group or meter that differs and is not listed makes no switch treat any packet otherwise: by any
 * port, in any connection, whatever has been learned and whichever ports are up.
 */
export function unprovedDifferences(
  before: Network,
  after: Network,
  work: WorkOptions = {},
  bounds: Limits = proofLimits(before),
): Unproved {
  const rows = changedRows(before, after);
  const rules: Sides<RuleRef[]> = { before: [], after: [] };
  const limits = new Set<string>();
  let space: HeaderSpace | undefined;
  for (const name of rows.before.keys()) {
    if (!SIDES.some((side) => rows[side].get(name)?.size)) continue;
    space ??= new HeaderSpace([before, after], bounds);
    const networks = {
      before: new SymbolicNetwork(alone(before, name), space),
      after: new SymbolicNetwork(alone(after, name), space),
    };
    const ports = [...switchOf(before, name).ports.keys(), PORT.LOCAL, PORT.CONTROLLER];
    const origins = ports.map((port) => ({ switch: name, port }));
    for (const side of SIDES) {
      const own = new Map([[name, rows[side].get(name) ?? new Set<number>()]]);
      rules[side].push(...unprovedRules(networks, side, own, origins, limits, work));
    }
  }
  return { rules, ...changedEntriesBehind({ before, after }, rules), limits: [...limits] };
}

/**
 * Those of one version's changed rows that may matter to some packet from the origins.
 *
 * The two versions can part only at a changed rule, with a packet that has come to it alike in
 * both. So this follows every packet through one version in any state, from each start (a port, or
 * a return from the connection tracker) to the next. Where some hit a changed rule, both versions
 * are run from that start, and must have the same outputs and effects.
 */
export function unprovedRules(
  networks: Sides<SymbolicNetwork>,
  side: keyof Sides<unknown>,
  changed: Rows,
  origins: readonly PortRef[],
  limits: Set<string>,
  { signal }: WorkOptions = {},
): RuleRef[] {
  const network = networks[side];
  const { bdd } = network.space;
  const open = new Map(Array.from(changed, ([name, rows]) => [name, new Set(rows)]));
  const met = new Set<string>();
  const unproved: RuleRef[] = [];
  const examine = (ingress: Ingress, visits: readonly Visit[]): void => {
    const { switch: name } = ingress.port;
    const rows = open.get(name);
    if (!rows?.size) return;
    const hits = visits.flatMap((visit) =>
      visit.view.entries
        .filter(({ row, set }) => rows.has(row) && visit.meets(set))
        .map(({ row, set }) => ({
          row,
          set: bdd.and(set, visit.guard),
          forked: visit.view.forked,
        })),
    );
    if (hits.length === 0) return;
    const doubtful = packetsInDoubt(networks, side, ingress, bdd.union(hits.map(({ set }) => set)));
    for (const { row, set, forked } of hits) {
      met.add(`${row} ${name}`);
      // Which rule wins a tie depends on the switch's own order of them.
      const matters = bdd.meets(set, doubtful) || bdd.meets(set, forked);
      if (matters && rows.delete(row)) unproved.push({ switch: name, row });
    }
  };

  const isSettled = (): boolean => [...open.values()].every(({ size }) => size === 0);
  if (isSettled()) return [];
  const graph = new ReachGraph(network, origins, {
    ...{ signal, assumption: 'any-packet', stepwise: true },
    onward: (ingress, _, { treatments, visits }) => {
      examine(ingress, visits);
      return treatments;
    },
  });
  const steps = graph.steps();
  while (withinLimits(graph.limits, () => !steps.next().done) && !isSettled());
  for (const limit of graph.limits) limits.add(limit);
  for (const [name, rows] of open) {
    const { rules } = switchOf(network.model, name);
    for (const row of rows) {
      // Its counters show a way to it that the analysis does not know.
      const isUnexplained = rules.hasTraffic(row) && !met.has(`${row} ${name}`);
      if (graph.limits.size > 0 || isUnexplained) unproved.push({ switch: name, row });
    }
  }
  return unproved.sort((a, b) => a.switch.localeCompare(b.switch) || a.row - b.row);
}

/** Those of the packets that the versions may treat otherwise, or that either cannot follow. */
function packetsInDoubt(
  networks: Sides<SymbolicNetwork>,
  side: keyof Sides<unknown>,
  { port, packet, resume }: Ingress,
  guard: PacketSet,
): PacketSet {
  const { bdd } = packet.space;
  if (!SIDES.every((each) => networks[each].model.switches.has(port.switch))) return guard;
  // The other version may read what this one has forgotten.
  const liveness = networks[side].switch(port.switch).liveness('any-packet');
  const whole = resume ? liveness.widened(packet, liveness.ofTable(resume.table)) : packet;
  const [before = [], after = []] = SIDES.map(
    (each) =>
      networks[each]
        .switch(port.switch)
        .transfer({ port, packet: whole, resume }, guard, 'comparison').treatments,
  );
  const unfollowed = [...before, ...after].filter(({ unmodelled }) => unmodelled.length > 0);
  return bdd.union([
    ...unfollowed.map((treatment) => treatment.guard),
    ...divergences(bdd, before, after).found.map(({ set }) => set),
  ]);
}

function alone(network: Network, name: string): Network {
  return { ...network, switches: new Map([[name, switchOf(network, name)]]), links: [] };
}

/** Whether a switch, port or link of one network is missing in the other, or otherwise there. */
export function isRewired(network: Network, other: Network): boolean {
  const theirs = new Set(wiringOf(other));
  return wiringOf(network).some((part) => !theirs.has(part));
}

function wiringOf({ switches, links }: Network): string[] {
  return [
    ...links.map((link) => dataKey(link.map(portAddress).sort())),
    ...[...switches.values()].flatMap((sw) =>
      ['', ...portsOf(sw)].map((port) => dataKey([sw.name, sw.dialect, port])),
    ),
  ];
}

function portsOf(sw: Switch): string[] {
  const ports = [...sw.ports.values()];
  const heedsVlans =
    ports.some(({ tag, trunks }) => (tag ?? trunks) !== undefined) &&
    actionsOf(sw).some(
      (action) =>
        action.type === 'output_field' || ('port' in action && action.port === PORT.NORMAL),
    );
  return ports.map(({ number, type, address, options, down = false, tag, trunks }) =>
    dataKey({ number, type, address, options, down, ...(heedsVlans && { tag, trunks }) }),
  );
}
