import { InputError, present } from '../../network/errors.js';
import { makeMatch } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import { RuleList, type RulePool } from '../../network/rule-list.js';
import { NO_OPTIONS } from '../../network/rule.js';
import { Neighbours } from './neighbours.js';
import type { Tables, Topology } from './topology.js';

/** As many /28 prefixes as 10.0.0.0/8 holds. */
const MAX_SUBNETS = 2 ** 20;
const MAX_RULES = 100_000_000;

/**
 * Deals `subnets` prefixes to the switches in turn, and gives every switch one rule for each: out
 * of its own edge port, along a path of fewest hops, or to be dropped where there is no path.
 */
export function shortestPathTables(
  topology: Topology,
  edgePorts: ReadonlyMap<string, number>,
  subnets: number,
  pool: RulePool,
): Map<string, Tables> {
  checkSize(subnets, topology.switches.size);
  const length = Math.max(24, 8 + Math.ceil(Math.log2(subnets)));
  const matchIds = Uint32Array.from({ length: subnets }, (_, index) => {
    const size = 2 ** (32 - length);
    const value = BigInt(10 * 2 ** 24 + index * size);
    const destination = { field: 'nw_dst', value, mask: BigInt(2 ** 32 - size) } as const;
    return pool.matches.intern(makeMatch([{ field: 'eth_type', value: 0x0800n }, destination]));
  });
  const options = pool.options.intern(NO_OPTIONS);
  const actionIds = new Map<number | undefined, number>();
  const sendTo = (port: number | undefined): number => {
    const id =
      actionIds.get(port) ??
      pool.actions.intern(port === undefined ? [] : [{ type: 'output', port }]);
    actionIds.set(port, id);
    return id;
  };

  const neighbours = new Neighbours(topology);
  const owners = [...topology.switches.keys()].slice(0, subnets);
  const tables = new Map<string, Tables>();
  for (const name of topology.switches.keys()) {
    // Each hop is one nearer to the owner, so the switches' separate choices cannot form a loop.
    const ports = neighbours.firstPorts(name);
    const towards = owners.map((owner) => sendTo((owner === name ? edgePorts : ports).get(owner)));
    const rules = new RuleList(pool);
    matchIds.forEach((match, index) => {
      rules.addInterned(0, length, match, present(towards[index % owners.length]), options);
    });
    const miss = { type: 'output', port: PORT.CONTROLLER, maxLength: 0xffff } as const;
    rules.add({ table: 0, priority: 0, match: [], actions: [miss], options: NO_OPTIONS });
    tables.set(name, { rules, groups: new Map(), meters: new Map() });
  }
  return tables;
}

function checkSize(subnets: number, switches: number): void {
  const most = Math.min(MAX_SUBNETS, Math.floor(MAX_RULES / switches));
  if (Number.isInteger(subnets) && subnets >= 1 && subnets <= most) return;
  throw new InputError(`--subnets must be from 1 to ${most} for ${switches} switches.`);
}
