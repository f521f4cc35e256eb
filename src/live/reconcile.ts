import type { Finding } from '../detection/finding.js';
import type { Gap, Note } from '../detection/result.js';
import { dataKey } from '../network/actions.js';
import { matchKey } from '../network/match.js';
import type { Network, Switch } from '../network/network.js';
import { type Port, type PortRef, portAddress } from '../network/ports.js';
import { RuleList, type RulePool } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { premiseOf, restateActions } from '../openflow/actions/restate.js';
import { type PortDescription, isDown } from '../openflow/bodies/ports.js';
import { type ReportedTables, type IgnoreList, isIgnored } from '../connect/reported-tables.js';

/** The file and the switches' own word, put side by side. */
export interface Reconciled {
  /** The intent, with the ports as they are and other tools' rules as they were found. */
  readonly network: Network;
  /** The same, with the tables that the switches say they hold. */
  readonly reported: Network;
  /** Ports that are not where the file has them. */
  readonly misplaced: readonly { readonly ports: PortRef[]; readonly finding: Finding }[];
  readonly notes: readonly Note[];
  readonly gaps: readonly Gap[];
}

/** OpenFlow has room for no more of a port's name. */
const NAME_LENGTH = 15;

/** `pool` is that of the holdings. A switch without any is taken to be as the file says. */
export function reconcile(
  given: Network,
  holdings: ReadonlyMap<string, ReportedTables>,
  pool: RulePool,
  ignore: IgnoreList,
): Reconciled {
  const report: Remarks = { misplaced: [], notes: [], gaps: [] };
  const [intended, reported] = [new Map<string, Switch>(), new Map<string, Switch>()];
  for (const sw of given.switches.values()) {
    const { name } = sw;
    const held = holdings.get(name);
    const ports = held ? portsOf(given, sw, held.ports, report) : sw.ports;
    const foreign = [...(held?.rules ?? [])].filter((rule) => isIgnored(ignore, rule));
    const replaced = new Set(foreign.map(identityOf));
    const own = [...sw.rules].filter(
      (rule) => !isIgnored(ignore, rule) && !replaced.has(identityOf(rule)),
    );
    const isAsGiven = foreign.length === 0 && own.length === sw.rules.size;
    const rules = isAsGiven ? sw.rules : RuleList.from([...own, ...foreign], given.pool);
    // Another tool's rules may use groups of its own.
    const groups = foreign.length > 0 && held ? new Map([...held.groups, ...sw.groups]) : sw.groups;
    intended.set(name, { ...sw, ports, rules, groups });
    reported.set(name, {
      ...sw,
      ports,
      rules: RuleList.from(held ? inWordsOf(own, held.rules) : own, pool),
      rulesFile: undefined,
      groups: held?.groups ?? groups,
      meters: held?.meters ?? sw.meters,
    });

    if (foreign.length > 0) {
      const message = `${name}: ${foreign.length} of its rules are on the ignore list, and were taken as found`;
      report.notes.push({ kind: 'ignored', message });
    }
    for (const { table, priority, cookie, reason } of held?.unreadable ?? []) {
      if (isIgnored(ignore, { table, options: { cookie } })) continue;
      const message = `${name} has a rule of priority ${priority} in table ${table} that cannot be read: ${reason}`;
      report.gaps.push({ kind: 'witness', message, switch: name });
    }
  }
  return {
    ...report,
    network: { ...given, switches: intended },
    reported: { ...given, switches: reported, pool, expectations: [] },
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
function inWordsOf(intended: readonly Rule[], held: Iterable<Rule>): Rule[] {
  const meaningOf = (rule: Rule): string =>
    `${identityOf(rule)}|${dataKey(restateActions(rule.actions, premiseOf(rule.match)))}`;
  const known = new Map(intended.map((rule) => [meaningOf(rule), rule]));
  return Array.from(held, (rule) => ({
    ...(known.get(meaningOf(rule)) ?? rule),
    options: rule.options,
    line: undefined,
  }));
}

const VID_BITS = 0x1fffn;
const CT_STATE_BITS = 0xffn;

function identityOf({ table, priority, match }: Rule): string {
  const terms = match
    .filter(({ field, value }) => field !== 'packet_type' || value !== 0n)
    .map((term) => {
      if (term.field === 'ct_state') return { ...term, mask: term.mask & CT_STATE_BITS };
      const isUntagged = term.field === 'vlan_tci' && term.value === 0n;
      return isUntagged ? { ...term, mask: term.mask & VID_BITS } : term;
    });
  return `${table}|${priority}|${matchKey(terms)}`;
}
