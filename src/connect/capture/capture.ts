import { describePorts } from '../../formats/topology/bundle/describe-ports.js';
import { type HostSwitches, addVirtualLinks } from '../../formats/topology/bundle/virtual-links.js';
import { Topology } from '../../formats/topology/topology.js';
import { InputError, UnavailableError, present } from '../../network/errors.js';
import { formatOptionMap } from '../../network/geneve-options.js';
import type { InputNote, Network } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import { RuleList, RulePool } from '../../network/rule-list.js';
import { isDown } from '../../openflow/bodies/ports.js';
import type { Connections } from '../connections.js';
import type { Database } from '../ovsdb.js';
import { isOpenVswitch } from '../live-switch.js';
import { type ReportedTables, readReportedTables } from '../reported-tables.js';
import { type IgnoreList, isIgnored } from '../../detection/ignore.js';
import { addControllerLinks, fetchTopology } from './controller-topology.js';
import { type CaptureSource, namesOf, sourcesOf } from './sources.js';
import { undecodedOf, unreadableEntryOf } from './undecoded.js';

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
  options.signal?.throwIfAborted();
  failures.push(...connections.missingCallers());
  const unique = [
    ...new Map(
      found.flat().map((source) => [[source.connect, source.dpid].join(), source]),
    ).values(),
  ];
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
    [...switches].map(([name, { reported, identity }]) => {
      const rules = RuleList.from(
        [...reported.rules].filter((rule) => !isIgnored(ignore, rule)),
        pool,
      );
      const unreadable = reported.unreadable
        .filter(({ table, cookie }) => !isIgnored(ignore, { table, options: { cookie } }))
        .map(unreadableEntryOf);
      const { groups, meters, protocol } = reported;
      // Only Open vSwitch holds more than a version shows.
      const dumpedOver =
        identity.dialect === 'ovs' ? { rules: protocol, groups: protocol } : undefined;
      return [
        name,
        { rules, groups, meters, dumpedOver, ...(unreadable.length > 0 && { unreadable }) },
      ];
    }),
  );
  if (options.discoverLinks) {
    onProgress?.({ task: 'discovering links' });
    await options.discoverLinks(topology, topology.toNetwork(pool, tables), switches);
  }

  const network = topology.toNetwork(pool, tables);
  failures.push(...undecodedOf(network));
  const connected = [...network.switches].map(([name, sw]) => {
    return [name, { ...sw, ...present(switches.get(name)).identity }] as const;
  });
  return { network: { ...network, switches: new Map(connected) }, notes: topology.notes, failures };
}

export interface ReadSwitch extends CaptureSource {
  readonly reported: ReportedTables;
  /** Its map of Geneve options. */
  readonly optionMap: string;
  /** What the switch calls itself. */
  readonly ownName?: string;
  readonly identity: { readonly connect: string; readonly dialect: 'ovs' | 'openflow13' };
}

function isRest(target: string): boolean {
  return /^https?:\/\//.test(target);
}

async function readSource(source: CaptureSource, pool: RulePool): Promise<ReadSwitch> {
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
    optionMap: formatOptionMap((isOvs ? await client.readTunnelOptions() : undefined) ?? []),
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
    const hasMap = port.type === 'geneve' && sw.optionMap !== '';
    const options = hasMap ? { ...port.options, tlv_map: sw.optionMap } : port.options;
    topology.addPort({ switch: name, port: port.number }, { ...port, options });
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
