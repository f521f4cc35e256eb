import { readReportedTables } from '../connect/reported-tables.js';
import { UnavailableError, present } from '../network/errors.js';
import type { Network, Switch } from '../network/network.js';
import type { Port } from '../network/ports.js';
import { RuleList, RulePool } from '../network/rule-list.js';
import { hookedImplant } from '../shadow/implants/hooks.js';
import type { OpenShadow } from '../shadow/shadow.js';
import type { TestbedLinks } from './links.js';

/**
 * The network as it is now: with the tables that its switches were given, by the file and by
 * controllers, and with the ports of cut links down.
 */
export async function readNetwork(
  network: Network,
  { bridges }: OpenShadow,
  links: TestbedLinks,
): Promise<Network> {
  const pool = new RulePool();
  const read = async (sw: Switch): Promise<[string, Switch]> => {
    const { client, zones } = present(bridges.get(sw.name));
    const held = await readReportedTables(client, new RulePool());
    if (held.unreadable.length > 0) {
      const reason = `${sw.name} holds rules that match on unknown fields.`;
      throw new UnavailableError(reason, 'Test it by sending packets.');
    }
    const given = [...held.rules].flatMap((rule) =>
      hookedImplant(rule.options.cookie) === undefined ? (zones.original(rule) ?? []) : [],
    );
    const current = (port: Port): Port => {
      const isDown = links.at({ switch: sw.name, port: port.number }).state === 'down';
      return { ...port, down: isDown || undefined };
    };
    return [
      sw.name,
      {
        ...sw,
        connect: undefined,
        ports: new Map(Array.from(sw.ports, ([number, port]) => [number, current(port)])),
        rules: RuleList.from(given, pool),
        rulesFile: undefined,
        groups: new Map(Array.from(held.groups, ([id, group]) => [id, zones.originalGroup(group)])),
        meters: held.meters,
      },
    ];
  };
  const switches = new Map(await Promise.all(Array.from(network.switches.values(), read)));
  return { ...network, switches, pool };
}
