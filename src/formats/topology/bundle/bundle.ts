import type { RulePool } from '../../../network/rule-list.js';
import { RuleParts } from '../../dump/rule-parts.js';
import type { Tables, Topology } from '../topology.js';
import { addBridge } from './add-bridge.js';
import { type BundleBridge, contentsOf } from './bridges.js';
import { readBest } from './choose-output.js';
import { groupByHost } from './hosts.js';
import { parseOfctlShow } from './ofctl-show.js';
import { type CommandOutput, inPlace } from './outputs.js';
import { type HostSwitches, addVirtualLinks } from './virtual-links.js';

/** Adds the bridges that Open vSwitch's outputs tell of, and returns the tables that they hold. */
export async function addBundle(
  topology: Topology,
  outputs: readonly CommandOutput[],
  pool: RulePool,
): Promise<Map<string, Tables>> {
  const hosts = groupByHost(outputs).map((host) => ({ ...host, ...contentsOf(host, topology) }));
  const allNames = hosts.flatMap(({ bridges }) => bridges.map(({ name }) => name));
  const needsHost = new Set(allNames).size < allNames.length;
  const mapped = new Set(topology.switches.keys());
  const unclaimed = new Set(mapped);
  const parts = new RuleParts(pool);
  const tables = new Map<string, Tables>();
  const linkable: HostSwitches[] = [];

  for (const { name: host, folder, bridges, numbers, addresses } of hosts) {
    const switches: string[] = [];
    for (const bridge of bridges) {
      const listings = bridge.outputs.filter(({ kind }) => kind === 'ports');
      const shown = await readBest(listings, (each) => parseOfctlShow(inPlace(each)), topology);
      const dpid = shown?.value.dpid;
      const own = needsHost ? `${host}.${bridge.name}` : bridge.name;
      const name = counterpartOf({ ...bridge, name: own }, dpid, topology, unclaimed) ?? own;
      if (!unclaimed.delete(name) && mapped.size > 0) {
        topology.assume(`${name} is not in the topology; it is added.`, bridge.place);
      }
      topology.addSwitch(name, bridge.place, dpid);
      const found = await addBridge(
        topology,
        name,
        { ...bridge, shown: shown?.value, numbers },
        parts,
      );
      if (found) tables.set(name, found);
      switches.push(name);
    }
    linkable.push({ switches, addresses, place: { file: folder } });
  }
  addVirtualLinks(topology, linkable);
  return tables;
}

/** The switch of a topology file that the bridge is. Controllers know switches by dpid alone. */
function counterpartOf(
  { name, place }: BundleBridge,
  dpid: bigint | undefined,
  topology: Topology,
  unclaimed: ReadonlySet<string>,
): string | undefined {
  if (unclaimed.has(name)) return name;
  const number = /^s(\d+)$/.exec(name)?.[1];
  const id = dpid ?? (number === undefined ? undefined : BigInt(number));
  const owner = id === undefined ? undefined : topology.switchWithDpid(id);
  if (owner === undefined || !unclaimed.has(owner)) return undefined;
  if (dpid === undefined) topology.assume(`${name} is taken to be ${owner}, as in Mininet.`, place);
  return owner;
}
