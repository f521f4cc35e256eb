import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Document, isScalar, visit } from 'yaml';
import { InputError, isSystemError, messageOf } from '../network/errors.js';
import type { Host } from '../network/hosts.js';
import {
  type Endpoint,
  type Expectation,
  type Network,
  type Switch,
  formatDpid,
} from '../network/network.js';
import { type Port, portAddress } from '../network/ports.js';
import type { RuleList, RulePool } from '../network/rule-list.js';
import { portsOfActions, portsOfGroup, portsOfMatch } from './dump/mentioned-ports.js';
import { savedBanner } from './dump/protocol.js';
import { formatActions, formatGroup, formatMatch, formatMeter } from './flow-text/index.js';
import { formatSettings, joinRule } from './flow-text/rule-text.js';
import { formatUnreadable } from './flow-text/unreadable-text.js';
import { FILE_VERSION } from './network-file/vocabulary.js';

const CHUNK_LENGTH = 2 ** 18;

/** Writes `dir/network.yaml` and the flow files beside it, and returns the former's path. */
export async function writeNetwork(network: Network, dir: string): Promise<string> {
  const path = join(dir, 'network.yaml');
  const printer = new RulePrinter(network.pool);
  const stems = new Set<string>();
  const switches = new Map<string, object>();
  try {
    await mkdir(join(dir, 'flows'), { recursive: true });
    for (const each of network.switches.values()) {
      switches.set(each.name, await writeSwitch(each, dir, uniqueStem(each.name, stems), printer));
    }
    await writeFile(path, networkText(network, switches));
  } catch (error) {
    if (!isSystemError(error)) throw error;
    throw new InputError(`the network cannot be written here: ${messageOf(error)}`, { file: dir });
  }
  return path;
}

/** The network file as one JSON value, which names no other file and no `connect` address. */
export async function inlineNetwork(network: Network): Promise<object> {
  const printer = new RulePrinter(network.pool);
  const lines = async (_: string, chunks: Iterable<string>): Promise<string[]> => {
    // Formatting a large network must not keep others from the thread.
    await nextTurn();
    return [...chunks].join('').split('\n').slice(0, -1);
  };
  const switches: [string, object][] = [];
  for (const each of network.switches.values()) {
    const { ports, ...rest } = await switchValue({ ...each, connect: undefined }, printer, lines);
    const listed = Array.isArray(ports) ? ports : Object.fromEntries(ports);
    switches.push([each.name, { ports: listed, ...rest }]);
  }
  return networkValue(network, Object.fromEntries(switches));
}

function writeSwitch(
  each: Switch,
  dir: string,
  stem: string,
  printer: RulePrinter,
): Promise<object> {
  return switchValue(each, printer, async (kind, chunks) => {
    await writeFile(join(dir, 'flows', `${stem}.${kind}`), chunks);
    return `flows/${stem}.${kind}`;
  });
}

async function switchValue(
  { dpid, dialect, connect, ports, rules, groups, meters, unreadable = [], dumpedOver }: Switch,
  printer: RulePrinter,
  write: (kind: string, chunks: Iterable<string>) => Promise<string | string[]>,
): Promise<{ ports: ReturnType<typeof portsValue> } & Record<string, unknown>> {
  const mentioned = new Set([...groups.values()].flatMap(portsOfGroup));
  const groupLines = [...groups.values()].map((group) => `${formatGroup(group)}\n`);
  const meterLines = [...meters.values()].map((meter) => `${formatMeter(meter)}\n`);
  function* flowChunks(): Generator<string> {
    yield* savedBanner('FLOW', dumpedOver?.rules);
    yield* printer.chunks(rules, mentioned);
    for (const entry of unreadable) yield `${formatUnreadable(entry)}\n`;
  }
  const flows = await write('flows', flowChunks());
  // Real tables outlive their ports. A port that is down treats packets as a missing one does.
  const gone = [...mentioned]
    .filter((number) => !ports.has(number))
    .map((number): Port => ({ number, type: 'system', down: true, options: {} }));
  return {
    dpid: dpid === undefined ? undefined : formatDpid(dpid),
    dialect: dialect === 'ovs' ? undefined : dialect,
    connect,
    ports: portsValue([...ports.values(), ...gone]),
    flows,
    groups:
      groups.size > 0
        ? await write('groups', [...savedBanner('GROUP_DESC', dumpedOver?.groups), ...groupLines])
        : undefined,
    meters: meters.size > 0 ? await write('meters', meterLines) : undefined,
  };
}

interface Printed {
  readonly text: string;
  readonly ports: readonly number[];
}

/** Prints each distinct match and list of actions once, for all the switches of a network. */
class RulePrinter {
  readonly #matches = new Map<number, Printed>();
  readonly #actions = new Map<number, Printed>();

  constructor(private readonly pool: RulePool) {}

  /** The rules' lines, many to a chunk. The ports that they name are added to `ports`. */
  *chunks(rules: RuleList, ports: Set<number>): Generator<string> {
    let [chunk, settings, settingsKey] = ['', '', -1];
    for (let row = 0; row < rules.size; row++) {
      const key = rules.optionsId(row) * 256 + rules.table(row);
      if (key !== settingsKey) {
        settings = formatSettings(rules.table(row), this.pool.options.get(rules.optionsId(row)));
        // The count itself is not kept. `ovs-ofctl add-flows` ignores it.
        if (rules.hasTraffic(row)) settings += 'n_packets=1, ';
        settingsKey = key;
      }
      const match = this.#match(rules.matchId(row));
      const actions = this.#actionList(rules.actionsId(row));
      for (const port of match.ports) ports.add(port);
      for (const port of actions.ports) ports.add(port);
      chunk += `${joinRule(settings, rules.priority(row), match.text, actions.text)}\n`;
      if (chunk.length >= CHUNK_LENGTH) {
        yield chunk;
        chunk = '';
      }
    }
    yield chunk;
  }

  #match(id: number): Printed {
    let printed = this.#matches.get(id);
    if (!printed) {
      const match = this.pool.matches.get(id);
      this.#matches.set(id, (printed = { text: formatMatch(match), ports: portsOfMatch(match) }));
    }
    return printed;
  }

  #actionList(id: number): Printed {
    let printed = this.#actions.get(id);
    if (!printed) {
      const actions = this.pool.actions.get(id);
      printed = { text: formatActions(actions), ports: portsOfActions(actions) };
      this.#actions.set(id, printed);
    }
    return printed;
  }
}

function networkValue({ name, links, hosts, expectations }: Network, switches: object): object {
  return {
    version: FILE_VERSION,
    name,
    switches,
    links: links.map((link) => link.map(portAddress)),
    hosts: hosts?.length ? Object.fromEntries(hosts.map(hostEntry)) : undefined,
    expect: expectations.length > 0 ? expectations.map(expectationValue) : undefined,
  };
}

function networkText(network: Network, switches: object): string {
  const document = new Document(networkValue(network, switches), { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
    // Readers of YAML 1.1 stumble over a bare `s1:2` inside brackets, and take a MAC for a number.
    Scalar(key, scalar) {
      if (typeof scalar.value !== 'string') return;
      if (typeof key === 'number' || /^\d+(?::\d+)+$/.test(scalar.value))
        scalar.type = 'QUOTE_DOUBLE';
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}

function portsValue(ports: readonly Port[]): number[] | Map<number, unknown> {
  const values = new Map(ports.map((port) => [port.number, portValue(port)]));
  return [...values.values()].every((value) => value === null) ? [...values.keys()] : values;
}

function portValue({
  name,
  type,
  tag,
  trunks,
  down,
  address,
  guessed,
  options,
}: Port): object | string | null {
  const settings = {
    type: type === 'system' ? undefined : type,
    tag,
    trunks,
    down: down ? true : undefined,
    address,
    guessed,
    options: Object.keys(options).length > 0 ? options : undefined,
  };
  const isPlain = Object.values(settings).every((value) => value === undefined);
  return isPlain ? (name ?? null) : { name, ...settings };
}

function hostEntry({ name, port, ips, mac, gateways, vlan }: Host): [string, object] {
  const some = (list?: readonly string[]): unknown => (list?.length === 1 ? list[0] : list);
  return [name, { port: portAddress(port), ip: some(ips), mac, gateway: some(gateways), vlan }];
}

function expectationValue({ name, from, packet, claim, target }: Expectation): object {
  const address = ({ switch: owner, port }: Endpoint): string =>
    port === undefined ? owner : portAddress({ switch: owner, port });
  return {
    name,
    from: from.length > 0 ? from.map(address) : undefined,
    packet: formatMatch(packet) || undefined,
    [claim]: address(target),
  };
}

/** A switch's name is data: it may hold slashes, or differ from another only in case. */
function uniqueStem(name: string, taken: Set<string>): string {
  const safe = name.replace(/[^\w.-]|^[.-]/g, '_').slice(0, 100);
  let stem = safe;
  for (let copy = 2; taken.has(stem.toLowerCase()); copy++) stem = `${safe}-${copy}`;
  taken.add(stem.toLowerCase());
  return stem;
}
