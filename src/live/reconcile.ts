import {
  type Difference,
  compareTables,
  entryKey,
  isSameEntry,
} from '../detection/compare-tables.js';
import {
  type ComparedNetworks,
  oldDumpNotes,
  withoutDumpLosses,
} from '../detection/dump-losses.js';
import type { Finding } from '../detection/finding.js';
import { type IgnoreList, isIgnored, withIgnoredAsFound } from '../detection/ignore.js';
import type { Gap, Note } from '../detection/result.js';
import { gapsOfUnreadable, withUnreadableAsFound } from '../detection/unreadable.js';
import type { Network, Switch } from '../network/network.js';
import { type Port, type PortRef, portAddress } from '../network/ports.js';
import { RuleList, type RulePool } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { type PortDescription, isDown } from '../openflow/bodies/ports.js';
import type { ReportedTables } from '../connect/reported-tables.js';

/** The file and the switches' own word, put side by side. */
export interface Reconciled {
  /** The intent, with the ports as they are and other tools' rules as they were found. */
  readonly network: Network;
  /** The same, with the tables that the switches say they hold. */
  readonly reported: Network;
  /** The two before what the file's dumps hide was filled in, and how they differ. */
  readonly asGiven: ComparedNetworks;
  readonly differences: readonly Difference[];
  /** Ports that are not where the file has them. */
  readonly misplaced: readonly { readonly ports: PortRef[]; readonly finding: Finding }[];
  readonly notes: readonly Note[];
  readonly gaps: readonly Gap[];
}

/** OpenFlow has freeEntries for no more of a port's name. */
const NAME_LENGTH = 15;

/** `pool` is that of the tables. A switch without any is taken to be as the file says. */
export function reconcile(
  given: Network,
  tables: ReadonlyMap<string, ReportedTables>,
  pool: RulePool,
  ignore: IgnoreList,
): Reconciled {
  const report: Remarks = { misplaced: [], notes: [], gaps: gapsOfUnreadable(given) };
  const [intended, reported] = [new Map<string, Switch>(), new Map<string, Switch>()];
  for (const sw of given.switches.values()) {
    const { name } = sw;
    const held = tables.get(name);
    const ports = held ? portsOf(given, sw, held.ports, report) : sw.ports;
    const own = held
      ? withIgnoredAsFound(withUnreadableAsFound(sw, held), held, ignore)
      : { sw, notes: [] };
    intended.set(name, { ...own.sw, ports });
    reported.set(name, {
      ...sw,
      ports,
      rules: RuleList.from(held ? inWordsOf(own.sw.rules, held) : sw.rules, pool),
      rulesFile: undefined,
      dumpedOver: undefined,
      groups: held ? groupsInWordsOf(own.sw.groups, held) : sw.groups,
      meters: held?.meters ?? sw.meters,
    });

    report.notes.push(...own.notes);
    for (const { table, priority, cookie, reason } of held?.unreadable ?? []) {
      if (isIgnored(ignore, { table, options: { cookie } })) continue;
      const message = `${name} has a rule of priority ${priority} in table ${table} that cannot be read: ${reason}`;
      report.gaps.push({ kind: 'witness', message, switch: name });
    }
  }
  const asGiven = {
    intended: { ...given, switches: intended },
    reported: { ...given, switches: reported, pool, expectations: [] },
  };
  const differences = compareTables(asGiven.intended, asGiven.reported);
  const restored = withoutDumpLosses(differences, asGiven);
  report.notes.push(...oldDumpNotes(given));
  return {
    ...report,
    network: restored.intended,
    reported: restored.reported,
    asGiven,
    differences,
  };
}

interface Remarks {
  readonly misplaced: Reconciled['misplaced'][number][];
  readonly notes: Note[];
  readonly gaps: Gap[];
}

function portsOf(
  { links }: Network,
  { name, ports: listed }: Switch,
  actual: readonly PortDescription[],
  { misplaced, notes }: Remarks,
): Map<number, Port> {
  const ports = new Map(listed);
  const blame = (summary: string, suspects: string[], ...numbers: number[]): void => {
    const finding = {
      kind: 'cabling',
      summary,
      suspects,
      witnesses: [],
      evidence: [],
      rules: [],
    } as const;
    misplaced.push({ finding, ports: numbers.map((port) => ({ switch: name, port })) });
  };
  for (const port of listed.values()) {
    const { number } = port;
    const address = portAddress({ switch: name, port: number });
    const found = actual.find((each) => each.port === number);
    const short = port.name?.slice(0, NAME_LENGTH);
    const moved =
      found?.name === short ? undefined : actual.find((each) => each.name === port.name);
    // Open vSwitch calls an internal port down once it is in a namespace, and forwards to it.
    const down = !found || (isDown(found) && port.type !== 'internal');
    ports.set(number, { ...port, down });
    const link = links.find((ends) => ends.some((end) => portAddress(end) === address));
    if (moved)
      blame(
        `port ${moved.name} of ${name} is number ${moved.port}, not ${number}`,
        [name],
        number,
        moved.port,
      );
    else if (port.down) continue;
    else if (!found) blame(`${name} has no port ${number}`, [name], number);
    else if (down && link) {
      const suspects = [...new Set(link.map((end) => end.switch))].sort();
      blame(`the link ${link.map(portAddress).join(' - ')} is down`, suspects, number);
    } else if (down)
      notes.push({ kind: 'port', message: `${address} is down, so nothing was sent to it` });
  }
  for (const each of actual.filter(({ port }) => !listed.has(port))) {
    ports.set(each.port, {
      number: each.port,
      name: each.name,
      type: 'system',
      options: {},
      down: isDown(each),
    });
    const message = `${name} has port ${each.port} (${each.name}), which the file lacks; it was taken as an edge port`;
    notes.push({ kind: 'port', message });
  }
  return ports;
}

/** A switch reads a rule back in other words. One that means the same gets the file's words again. */
function inWordsOf(intended: Iterable<Rule>, { rules, protocol }: ReportedTables): Rule[] {
  const known = new Map(Array.from(intended, (rule) => [entryKey({ rule }), { rule }]));
  return Array.from(rules, (rule) => {
    const twin = known.get(entryKey({ rule }));
    const words = twin && isSameEntry(twin, { rule }, protocol) ? twin.rule : rule;
    return { ...words, options: rule.options, line: undefined };
  });
}

function groupsInWordsOf(
  intended: Switch['groups'],
  { groups, protocol }: ReportedTables,
): Switch['groups'] {
  return new Map(
    Array.from(groups, ([id, group]) => {
      const twin = intended.get(id);
      // A file that names no selection_method may come from a version that tells none.
      const told = twin?.selection ? group : { ...group, selection: undefined };
      return [id, twin && isSameEntry({ group: twin }, { group: told }, protocol) ? twin : group];
    }),
  );
}
