import type { Port } from '../../../network/ports.js';
import { numberPorts, surveyReferences } from '../../dump/numbering.js';
import type { RuleParts } from '../../dump/rule-parts.js';
import { loadSwitch } from '../../network-file/load-switch.js';
import { listed } from '../../suggestion.js';
import type { Tables, Topology } from '../topology.js';
import type { BundleBridge } from './bridges.js';
import { chooseTables } from './choose-tables.js';
import { SHOWN_NAME_LENGTH, describePorts, interfaceDetails } from './describe-ports.js';
import type { OfctlShow } from './ofctl-show.js';
import type { CommandOutput } from './outputs.js';

interface BridgeFacts extends BundleBridge {
  readonly shown?: OfctlShow;
  readonly numbers: ReadonlyMap<string, number>;
}

const GUESSED = { guessed: ['number'] } as const;

/** The ports that rules use, by number or by name. */
type Mentions = ReadonlySet<number | string>;

/** Gives switch `name` the bridge's ports, and returns its tables if any were dumped. */
export async function addBridge(
  topology: Topology,
  name: string,
  bridge: BridgeFacts,
  parts: RuleParts,
): Promise<Tables | undefined> {
  const { shown, interfaces, numbers, place } = bridge;
  const shownNumbers = (shown?.ports ?? []).map((port) => [port.name, port.number] as const);
  const ownNumbers = interfaces.flatMap((each) => {
    const number = numbers.get(each.name);
    return number === undefined ? [] : [[each.name, number] as const];
  });
  topology.correctGuesses(name, new Map([...shownNumbers, ...ownNumbers]));
  for (const port of describePorts(shown?.ports ?? [], interfaces, numbers, topology)) {
    topology.addPort({ switch: name, port: port.number }, port);
  }
  const portNames = new Set(
    [...interfaces, ...topology.portsOf(name).values()].map((each) => each.name),
  );
  const isPortName = (word: string): boolean => portNames.has(word);
  const sources: CommandOutput[] = [];
  for (const kind of ['flows', 'groups', 'meters']) {
    const outputs = bridge.outputs.filter((output) => output.kind === kind);
    sources.push(...(await chooseTables(outputs, isPortName, topology)));
  }
  const { ports: named, registerPorts } = await surveyReferences(sources, isPortName);
  // The survey marks a port that has only a name with a 0.
  const mentions = new Set([...named].filter((port) => port !== 0));
  // The switch's own list says which ports exist. Without it, a loaded number is evidence of one.
  if (!shown) for (const port of registerPorts) mentions.add(port);

  if (shown) noteUnlisted(topology, name, bridge);
  else addUnlisted(topology, name, bridge, mentions);
  if (sources.length === 0) return undefined;
  const isBare = !shown && topology.portsOf(name).size === 0;
  if (!isBare) {
    nameMininetPorts(topology, name, mentions);
    addMentioned(topology, name, bridge, mentions);
  }

  const ports = isBare ? undefined : namedAsDumped(topology.portsOf(name), mentions);
  const { loaded, notes } = await loadSwitch(
    {
      name,
      dialect: 'ovs',
      place: sources[0]?.place ?? place,
      ports,
      infersTunnels: true,
      sources,
    },
    parts,
  );
  for (const note of notes) topology.notes.push(note);
  for (const [port, details] of isBare ? loaded.ports : []) {
    topology.addPort({ switch: name, port }, details);
  }
  const { rules, rulesFile, groups, meters, unreadable, dumpedOver } = loaded;
  return { rules, rulesFile, groups, meters, unreadable, dumpedOver };
}

function noteUnlisted(topology: Topology, name: string, { interfaces }: BridgeFacts): void {
  const listedNames = new Set([...topology.portsOf(name).values()].map((port) => port.name));
  for (const each of interfaces) {
    if (listedNames.has(each.name) || listedNames.has(each.name.slice(0, SHOWN_NAME_LENGTH)))
      continue;
    const cause = each.error === undefined ? '' : `: ${each.error}`;
    topology.setAside(
      `${each.name} is left out, since ${name} has no such port${cause}.`,
      each.place,
    );
  }
}

/** Without a list of ports, numbers can be made up only while no rule depends on the real ones. */
function addUnlisted(
  topology: Topology,
  name: string,
  bridge: BridgeFacts,
  mentions: Mentions,
): void {
  const ports = [...topology.portsOf(name).values()];
  const numberOf = (word: string): number | undefined =>
    bridge.numbers.get(word) ?? ports.find((port) => port.name === word)?.number;
  const usable = bridge.interfaces.filter(({ error }) => error === undefined);
  const unnumbered = usable.map((each) => each.name).filter((word) => numberOf(word) === undefined);
  const taken = [
    ...ports.map(({ number }) => number),
    ...usable.flatMap((each) => numberOf(each.name) ?? []),
  ];
  const isFree = taken.length === 0 && ![...mentions].some((port) => typeof port === 'number');
  const guessed = numberPorts([
    ...taken,
    ...unnumbered.filter((word) => isFree || word.startsWith(`${bridge.name}-eth`)),
  ]);

  const remedy = `Add the output of "ovs-ofctl show ${bridge.name}".`;
  for (const each of bridge.interfaces) {
    const port = numberOf(each.name) ?? guessed.get(each.name);
    const isGuess = guessed.has(each.name) && !each.name.startsWith(`${bridge.name}-eth`);
    if (port !== undefined)
      topology.addPort(
        { switch: name, port },
        { ...interfaceDetails(each, topology), ...(isGuess && GUESSED) },
      );
    else
      topology.setAside(`${each.name} is left out: its number is unknown. ${remedy}`, each.place);
  }
  if (guessed.size === 0) return;
  const pairs = listed([...guessed].map((pair) => pair.join(' = ')));
  topology.assume(`the ports of ${name} are given numbers: ${pairs}. ${remedy}`, bridge.place);
}

/** A controller may give only port 2, where a dump from a terminal has only `s1-eth2`. */
function nameMininetPorts(topology: Topology, name: string, mentions: Mentions): void {
  const ports = topology.portsOf(name);
  for (const word of mentions) {
    const port = ports.get(Number(/-eth(\d+)$/.exec(String(word))?.[1]));
    if (!port || port.name !== undefined) continue;
    topology.addPort({ switch: name, port: port.number }, { name: String(word) });
  }
}

/** Rules outlive their ports, so one that the switch itself does not list is gone. */
function addMentioned(
  topology: Topology,
  name: string,
  bridge: BridgeFacts,
  mentions: Mentions,
): void {
  const ports = namedAsDumped(topology.portsOf(name), mentions);
  const known = new Set([...ports.values()].flatMap((port) => [port.number, port.name]));
  const missing = [...mentions].filter((port) => !known.has(port));
  if (missing.length === 0) return;
  const numbers = numberPorts([...ports.keys(), ...missing]);
  const down = bridge.shown ? true : undefined;
  for (const each of missing) {
    if (typeof each === 'number') topology.addPort({ switch: name, port: each }, { down });
  }
  for (const [word, port] of numbers)
    topology.addPort({ switch: name, port }, { name: word, down, ...GUESSED });
  const fate = down ? 'which it does not have; they are kept as down' : 'which become edge ports';
  topology.assume(`the rules of ${name} use ports ${listed(missing)}, ${fate}.`, bridge.place);
}

/** A dump has only as much of a long name as OpenFlow carries. */
function namedAsDumped(ports: ReadonlyMap<number, Port>, mentions: Mentions): Map<number, Port> {
  return new Map(
    [...ports].map(([number, port]) => {
      const short = port.name?.slice(0, SHOWN_NAME_LENGTH) ?? '';
      return [number, mentions.has(short) ? { ...port, name: short } : port];
    }),
  );
}
