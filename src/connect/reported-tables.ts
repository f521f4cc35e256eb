import { UnavailableError } from '../network/errors.js';
import type { DumpProtocol, Switch } from '../network/network.js';
import { MAX_PORT } from '../network/ports.js';
import { RuleList, type RulePool } from '../network/rule-list.js';
import type { PortDescription } from '../openflow/bodies/ports.js';
import type { UnreadableRule } from '../openflow/rule-reader.js';
import { isWitnessCookie } from '../probing/witnesses/temporary-rules.js';
import type { Client } from './live-switch.js';

/** What a switch says that it holds, less WedgeTail's own rules. */
export interface ReportedTables extends Pick<Switch, 'rules' | 'groups' | 'meters'> {
  /** Its ordinary ports. */
  readonly ports: readonly PortDescription[];
  readonly unreadable: readonly UnreadableRule[];
  readonly protocol: DumpProtocol;
}

/** By their numbers on the wire. */
const PROTOCOLS = new Map<number, DumpProtocol>([
  [1, 'OpenFlow10'],
  [6, 'OpenFlow15'],
]);

export async function readReportedTables(client: Client, pool: RulePool): Promise<ReportedTables> {
  const unreadable: UnreadableRule[] = [];
  const [counted, ports, groups = [], meters = []] = await Promise.all([
    client.readRules({}, (rule) => unreadable.push(rule)),
    client.readPorts(),
    client.readGroups(),
    client.readMeters(),
  ]);
  if (!counted || !ports) {
    throw new UnavailableError(
      `${client.channel.name} refuses to list its ${counted ? 'ports' : 'rules'}.`,
      'Check that the switch lets this connection act as a controller.',
    );
  }
  const rules = counted
    .map(({ rule, packets }) =>
      packets > 0 ? { ...rule, options: { ...rule.options, hasTraffic: true as const } } : rule,
    )
    .filter(({ options }) => !isWitnessCookie(options.cookie));
  return {
    rules: RuleList.from(rules, pool),
    groups: new Map(groups.map((group) => [group.id, group])),
    meters: new Map(meters.map((meter) => [meter.id, meter])),
    ports: ports.filter(({ port }) => port <= MAX_PORT).sort((a, b) => a.port - b.port),
    unreadable,
    protocol: PROTOCOLS.get(client.channel.version) ?? 'OpenFlow13',
  };
}
