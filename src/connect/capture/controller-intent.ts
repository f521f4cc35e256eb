import { RuleParts } from '../../formats/dump/rule-parts.js';
import { loadListedEntries } from '../../formats/intent/load-entries.js';
import { parseTopology } from '../../formats/topology/formats.js';
import type { Source } from '../../formats/topology/topology.js';
import { UnavailableError } from '../../network/errors.js';
import type { InputNote, Link, Network, Switch } from '../../network/network.js';
import { type PortRef, isTunnel, portAddress } from '../../network/ports.js';
import { RuleList, RulePool } from '../../network/rule-list.js';
import { ControllerRest } from './controller-rest.js';

const REMEDY = 'Give the address of the REST interface of ONOS, Ryu, OpenDaylight or Floodlight.';
const INVENTORY = 'opendaylight-inventory:nodes';
const TOPOLOGY = 'network-topology:network-topology';

/** Asks for a path under the controller's address. */
type Get = (path: string) => Promise<Source | undefined>;

/** Each gives all the replies that it needs, or none if the controller is another. */
const CONTROLLERS: Record<string, (get: Get) => Promise<(Source | undefined)[] | undefined>> = {
  ONOS: (get) =>
    following(get, '/onos/v1/', 'flows', [
      'groups',
      'meters',
      'devices',
      'devices/ports',
      'links',
      'hosts',
    ]),
  Floodlight: (get) =>
    following(get, '/wm/', 'core/switch/all/flow/json', [
      'core/switch/all/group-desc/json',
      'core/switch/all/meter-config/json',
      'topology/links/json',
      'device/',
    ]),
  async Ryu(get) {
    const dpids = (await get('/stats/switches'))?.text
      .match(/^\s*\[[\d,\s]*\]\s*$/)?.[0]
      .match(/\d+/g);
    if (dpids === undefined) return undefined;
    const replies = [await get('/v1.0/topology/links'), await get('/v1.0/topology/hosts')];
    for (const dpid of dpids ?? []) {
      const ask = (kind: string): ReturnType<Get> => get(`/stats/${kind}/${dpid}`);
      // OpenFlow 1.5 renamed two of the requests.
      const flows = (await ask('flowdesc')) ?? (await ask('flow'));
      if (!flows) throw new UnavailableError(`Ryu lists no flows of switch ${dpid}.`, 'Try again.');
      const meters = (await ask('meterconfig')) ?? (await ask('meterdesc'));
      replies.push(flows, meters, await ask('groupdesc'), await ask('portdesc'));
    }
    return replies;
  },
  // What it was told to install is in its configuration; its operational data is the switches' word.
  OpenDaylight: async (get) =>
    (await following(get, '/rests/data/', `${INVENTORY}?content=config`, [
      `${TOPOLOGY}?content=nonconfig`,
    ])) ?? following(get, '/restconf/', `config/${INVENTORY}`, [`operational/${TOPOLOGY}`]),
};

/** These keep no rules of their own, and ask the switches. */
const ASKS_SWITCHES = new Set(['Ryu', 'Floodlight']);

export interface ControllerIntent {
  readonly network: Network;
  readonly notes: InputNote[];
  /** Without its user and password. */
  readonly address: string;
}

/** The switches, links, hosts and tables that a controller lists. A path in `address` is a prefix. */
export async function fetchIntent(address: string): Promise<ControllerIntent> {
  const rest = new ControllerRest(address, REMEDY);
  const prefix = rest.path
    .replace(/\?.*/, '')
    .replace(/(?:\/(?:onos|wm|stats|rests|restconf)(?:\/.*)?|\/)$/, '');
  for (const [name, ask] of Object.entries(CONTROLLERS)) {
    const replies = await ask((path) => rest.get(prefix + path));
    if (!replies) continue;
    const topology = parseTopology(replies.filter((reply) => reply !== undefined));
    topology.name = 'intended';
    if (ASKS_SWITCHES.has(name)) {
      const message = `${name} keeps no list of rules, and gives what its switches report to it now. Keep this capture to compare later ones with.`;
      topology.assume(message, { file: rest.origin });
    }
    const pool = new RulePool();
    const tables = await loadListedEntries(topology, new RuleParts(pool));
    return {
      network: topology.toNetwork(pool, tables),
      notes: topology.notes,
      address: rest.origin,
    };
  }
  throw new UnavailableError(`The controller at ${rest.origin} lists no flows there.`, REMEDY);
}

/**
 * The captured switches with the controller's tables, links and hosts. The two are paired by dpid.
 * A switch that the controller does not know has no intent, so it keeps its own tables.
 */
export function withIntent(
  captured: Network,
  { network: intent, address }: ControllerIntent,
): { network: Network; notes: InputNote[]; unknown: string[] } {
  const byDpid = new Map([...intent.switches.values()].map((sw) => [sw.dpid, sw]));
  const names = new Map<string, string>();
  const unknown: string[] = [];
  const switches = new Map<string, Switch>();
  for (const sw of captured.switches.values()) {
    const theirs = sw.dpid === undefined ? undefined : byDpid.get(sw.dpid);
    if (theirs) names.set(theirs.name, sw.name);
    else unknown.push(sw.name);
    const { rules, groups, meters, unreadable } = theirs ?? sw;
    switches.set(sw.name, {
      ...sw,
      rules: RuleList.from(rules, captured.pool),
      groups,
      meters,
      unreadable,
    });
  }
  const taken = new Set(captured.links.flat().map(portAddress));
  const free = ({ switch: name, port }: PortRef): PortRef | undefined => {
    const ours = { switch: names.get(name) ?? '', port };
    const settings = switches.get(ours.switch)?.ports.get(port);
    return settings && !isTunnel(settings) && !taken.has(portAddress(ours)) ? ours : undefined;
  };
  const links = intent.links.flatMap((link): Link[] => {
    const [a, b] = link.map(free);
    return a && b ? [[a, b]] : [];
  });
  const hosts = (intent.hosts ?? []).flatMap((host) => {
    const port = free(host.port);
    return port && !switches.has(host.name) ? [{ ...host, port }] : [];
  });
  const notes = [...intent.switches.keys()]
    .filter((name) => !names.has(name))
    .map((name): InputNote => {
      const message = `the controller's switch ${name} is not among the targets, so it is left out.`;
      return { kind: 'set-aside', message, place: { file: address } };
    });
  const network = {
    ...captured,
    name: intent.name,
    switches,
    links: [...captured.links, ...links],
  };
  return { network: hosts.length > 0 ? { ...network, hosts } : network, notes, unknown };
}

/** The reply at `first` and, if there is one, those at the other paths. */
async function following(
  get: Get,
  base: string,
  first: string,
  others: readonly string[],
): Promise<(Source | undefined)[] | undefined> {
  const replies = [await get(base + first)];
  if (!replies[0]) return undefined;
  for (const path of others) replies.push(await get(base + path));
  return replies;
}
