import type { RuleParts } from '../dump/rule-parts.js';
import { loadSwitch } from '../network-file/load-switch.js';
import type { Tables, Topology } from '../topology/topology.js';

/** The tables that a controller lists for its switches. A port that only they name is added. */
export async function loadListedEntries(
  topology: Topology,
  parts: RuleParts,
): Promise<Map<string, Tables>> {
  const tables = new Map<string, Tables>();
  for (const [name, entries] of topology.entries) {
    const [first] = entries;
    if (!first) continue;
    const isBare = topology.portsOf(name).size === 0;
    for (const port of isBare ? [] : entries.flatMap(({ ports }) => ports)) {
      topology.addPort({ switch: name, port });
    }
    const { loaded, notes } = await loadSwitch(
      {
        name,
        dialect: 'ovs',
        place: first.place,
        ports: isBare ? undefined : topology.portsOf(name),
        infersTunnels: true,
        sources: entries,
      },
      parts,
    );
    for (const note of notes) topology.notes.push(note);
    for (const [port, details] of loaded.ports) topology.addPort({ switch: name, port }, details);
    const { rules, rulesFile, groups, meters, unreadable } = loaded;
    tables.set(name, { rules, rulesFile, groups, meters, unreadable });
  }
  return tables;
}
