import { describePorts } from '../../formats/topology/bundle/describe-ports.js';
import { type HostSwitches, addVirtualLinks } from '../../formats/topology/bundle/virtual-links.js';
import { Topology } from '../../formats/topology/topology.js';
import { InputError, UnavailableError, present } from '../../network/errors.js';
import type { InputNote, Network, Switch } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import { RuleList, RulePool } from '../../network/rule-list.js';
import { isDown } from '../../openflow/bodies/ports.js';
import { undecodedIn } from '../../openflow/actions/action-list.js';
import type { UnreadableRule } from '../../openflow/rule-reader.js';
import type { Connections } from '../connections.js';
import type { Database } from '../ovsdb.js';
import { isOpenVswitch } from '../live-switch.js';
import { type ReportedTables, readReportedTables } from '../reported-tables.js';
import { type IgnoreList, isIgnored } from '../../detection/ignore.js';
import { addControllerLinks, fetchTopology } from './controller-topology.js';
import { type Source, namesOf, sourcesOf } from './sources.js';

interface CaptureOptions extends WorkOptions {
  /** Adds cabled links, by sending frames. Without it, nothing is sent and nothing installed. */
  readonly discoverLinks?: (
    topology: Topology,
    network: Network,
    switches: ReadonlyMap<string, ReadSwitch>,
  ) => Promise<void>;
  /** A controller's REST address. */
  readonly topology?: string;
  readonly ignore?: IgnoreList;
}

interface Captured {
  readonly network: Network;
  readonly notes: InputNote[];
  /** What could not be read. The network is without it. */
  readonly failures: UnavailableError[];
}

/** Reads live switches into a network. */
export async function capture(
  targets: readonly string[],
  connections: Connections,
  options: CaptureOptions = {},
): Promise<Captured> {
  const { ignore = {}, onProgress } = options;
  const failures: UnavailableError[] = [];
  const keep = (error: unknown): [] => {
    if (!(error instanceof UnavailableError)) throw error;
    failures.push(error);
    return [];
  };
  const rest = [
    ...targets.filter(isRest),
    ...(options.topology === undefined ? [] : [options.topology]),
  ];
  if (targets.every(isRest)) {
    throw new InputError(
      'a controller tells only of links. Name the switches too, or use "wedgetail import".',
    );
  }
  onProgress?.({ task: 'reading the switches' });
  const pool = new RulePool();
  const found = await Promise.all(
    targets.filter((each) => !isRest(each)).map((target) => sourcesOf(target, connections, keep)),
  );
  const unique = [...new Map(found.flat().map((source) => [source.connect, source])).values()];
  const read = await Promise.all(
    unique.map((source) => readSource(source, pool).then((each) => [each], keep)),
  );
  const switches = namesOf(read.flat());

  const topology = new Topology();
  topology.name = 'captured';
  for (const [name, each] of switches) addSwitch(topology, name, each);
  addVirtualLinks(topology, hostsOf(switches));
  for (const address of rest) {
    await fetchTopology(address).then((known) => addControllerLinks(topology, known), keep);
  }
  const tables = new Map(
    [...switches].map(([name, { reported }]) => {
      const rules = RuleList.from(
        [...reported.rules].filter((rule) => !isIgnored(ignore, rule)),
        pool,
      );
      return [name, { rules, groups: reported.groups, meters: reported.meters }];
    }),
  );
  for (const [name, { reported }] of switches) {
    const unreadable = reported.unreadable.filter(
      ({ table, cookie }) => !isIgnored(ignore, { table, options: { cookie } }),
    );
    failures.push(
      ...unreadable.map((rule) => unreadableOf(name, rule)),
      ...undecodedOf(name, present(tables.get(name))),
    );
  }
  if (options.discoverLinks) {
    onProgress?.({ task: 'discovering links' });
    await options.discoverLinks(topology, topology.toNetwork(pool, tables), switches);
  }

  const network = topology.toNetwork(pool, tables);
  const connected = [...network.switches].map(([name, sw]) => {
    return [name, { ...sw, ...present(switches.get(name)).identity }] as const;
  });
  return { network: { ...network, switches: new Map(connected) }, notes: topology.notes, failures };
}

export interface ReadSwitch extends Source {
  readonly reported: ReportedTables;
  readonly dpid?: bigint;
  /** What the switch calls itself. */
  readonly ownName?: string;
  readonly identity: { readonly connect: string; readonly dialect: 'ovs' | 'openflow13' };
}

function isRest(target: string): boolean {
  return /^https?:\/\//.test(target);
}

async function readSource(source: Source, pool: RulePool): Promise<ReadSwitch> {
  const { client, bridge, connect } = source;
  const [reported, dpid, ports, isOvs] = await Promise.all([
    readReportedTables(client, pool),
    client.readDpid(),
    client.readPorts(),
    isOpenVswitch(client),
  ]);
  const local = ports?.find(({ port }) => port === PORT.LOCAL)?.name;
  const ownName = bridge?.name ?? (isOvs ? local : undefined);
  return {
    ...source,
    reported,
    dpid,
    ownName,
    identity: { connect, dialect: isOvs ? 'ovs' : 'openflow13' },
  };
}

function addSwitch(topology: Topology, name: string, sw: ReadSwitch): void {
  const { reported, bridge, dpid, connect } = sw;
  const place = { file: connect };
  topology.addSwitch(name, place, dpid);
  const shown = reported.ports.map((port) => ({
    number: port.port,
    name: port.name,
    flags: isDown(port) ? ['PORT_DOWN'] : [],
    hasFeatures: port.current !== 0,
    place,
  }));
  const interfaces = bridge?.interfaces.map((each) => ({ ...each, place })) ?? [];
  const numbers = new Map(interfaces.map((each) => [each.name, each.number ?? 0]));
  for (const port of describePorts(shown, interfaces, numbers, topology)) {
    topology.addPort({ switch: name, port: port.number }, port);
  }
  if (!bridge && sw.identity.dialect === 'ovs') {
    topology.assume(
      `without its database, the ports of ${name} are taken as plain ones, in no VLAN.`,
      place,
    );
  }
  for (const mirror of bridge?.mirrors ?? []) {
    topology.setAside(
      `${name} has the mirror "${mirror}", which a network file cannot hold.`,
      place,
    );
  }
}

/** Each thing that could not be decoded, with one place at which it stands. */
function undecodedOf(
  name: string,
  { rules, groups }: Pick<Switch, 'rules' | 'groups'>,
): UnavailableError[] {
  const places = new Map<string, string[]>();
  const note = (place: string, found: readonly string[]): void => {
    for (const what of new Set(found))
      places
        .set(what, places.get(what) ?? [])
        .get(what)
        ?.push(place);
  };
  const byActions: (string[] | undefined)[] = [];
  for (let row = 0; row < rules.size; row++) {
    const found = (byActions[rules.actionsId(row)] ??= undecodedIn(rules.actions(row)));
    if (found.length > 0)
      note(`the rule of priority ${rules.priority(row)} in table ${rules.table(row)}`, found);
  }
  for (const { id, buckets } of groups.values()) {
    note(`group ${id}`, undecodedIn(buckets.flatMap(({ actions }) => actions)));
  }
  return [...places].map(([what, [first = '', ...others]]) => {
    const more = others.length > 0 ? ` and ${others.length} more` : '';
    return new UnavailableError(
      `${name} has ${what}, which cannot be decoded, in ${first}${more}.`,
      'It is kept as bytes, and what it does is not predicted.',
    );
  });
}

function unreadableOf(name: string, { table, priority, reason }: UnreadableRule): UnavailableError {
  const what = `The rule of priority ${priority} in table ${table} of ${name} cannot be read: ${reason}.`;
  return new UnavailableError(what, 'It was left out.');
}

function hostsOf(switches: ReadonlyMap<string, ReadSwitch>): HostSwitches[] {
  const hosts = new Map<Database, HostSwitches>();
  for (const [name, { database, connect }] of switches) {
    if (!database) continue;
    const names = [...(hosts.get(database)?.switches ?? []), name];
    hosts.set(database, {
      switches: names,
      addresses: database.addresses,
      place: { file: connect },
    });
  }
  return [...hosts.values()];
}
