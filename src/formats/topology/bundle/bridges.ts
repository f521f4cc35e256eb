import { basename } from 'node:path';
import { InputError, type Place, formatPlace } from '../../../network/errors.js';
import { isOrdinaryPort } from '../../../network/ports.js';
import type { Topology } from '../topology.js';
import type { BundleHost } from './hosts.js';
import { type CommandOutput, errorIn, inPlace } from './outputs.js';
import { type Interface, parseVsctlList, parseVsctlMap, parseVsctlShow } from './vsctl-show.js';

export interface BundleBridge {
  readonly name: string;
  readonly place: Place;
  /** Without the LOCAL port's. */
  readonly interfaces: readonly Interface[];
  readonly outputs: CommandOutput[];
}

interface HostContents {
  readonly bridges: readonly BundleBridge[];
  /** The port number of each interface, where `ovs-vsctl list interface` gave it. */
  readonly numbers: ReadonlyMap<string, number>;
  readonly addresses: readonly string[];
}

/** Words of a file's name that say what it holds, and not whose it is. */
const GENERIC_WORDS =
  /^(?:ovs|ofctl|appctl|bridge|dump|flows?|groups?|meters?|ports?|desc|show|(?:of|openflow)1\d|)$/i;

/** Sorts a host's outputs by bridge. */
export function contentsOf({ outputs }: BundleHost, topology: Topology): HostContents {
  const bridges = declaredBridges(outputs, topology);
  const ofBridges = outputs.filter(({ kind }) => /^(?:ports|flows|groups|meters)$/.test(kind));
  const known = [...bridges.keys(), ...topology.switches.keys()];
  const localNames = [...new Set(ofBridges.flatMap((output) => localNameOf(output) ?? []))];
  const [only, second] = new Set([...known, ...localNames]);

  let previous: { file: string; name: string } | undefined;
  for (const output of ofBridges) {
    const { file, place } = output;
    const local = localNameOf(output);
    // Hosts' bridges are often all called br0; then only the files' names tell them apart.
    const isDistinct = known.length > 0 || localNames.length > 1;
    const name =
      output.bridge ??
      (isDistinct ? bridges.get(local ?? '')?.name : undefined) ??
      (previous?.file === file ? (local ?? previous.name) : undefined) ??
      nameInFile(file, [...known, ...localNames]) ??
      (ofBridges.some((other) => other !== output && other.file === file) ? local : undefined) ??
      (stemOf(file) || local) ??
      (second === undefined ? (only ?? 's1') : refuseNameless(place));
    const bridge = bridges.get(name) ?? { name, place, interfaces: [], outputs: [] };
    bridge.outputs.push(output);
    bridges.set(name, bridge);
    previous = { file, name };
  }

  for (const { kind, text, place } of outputs) {
    if (kind === 'other') topology.setAside('set aside: it holds no tables or ports.', place);
    if (kind !== 'error') continue;
    topology.setAside(
      `set aside: an error message, not a dump: ${JSON.stringify(errorIn(text))}.`,
      place,
    );
  }
  return { bridges: [...bridges.values()], ...recordsOf(outputs) };
}

function declaredBridges(
  outputs: readonly CommandOutput[],
  topology: Topology,
): Map<string, BundleBridge> {
  const [first, ...others] = outputs.filter(({ kind }) => kind === 'vsctl');
  if (!first) return new Map();
  const databaseOf = ({ text }: CommandOutput): string =>
    /^\s*([\da-f-]{36})\s/.exec(text)?.[1] ?? text;
  for (const other of others) {
    if (databaseOf(other) !== databaseOf(first)) {
      const reason = `this is from another host than ${formatPlace(first.place)}.`;
      throw new InputError(`${reason} Give each host a folder of its own.`, other.place);
    }
    topology.setAside(`set aside: ${basename(first.file)} shows the same host.`, other.place);
  }
  return new Map(
    parseVsctlShow(inPlace(first)).map(({ name, interfaces, place }) => [
      name,
      { name, place, interfaces: interfaces.filter((each) => each.name !== name), outputs: [] },
    ]),
  );
}

function recordsOf(outputs: readonly CommandOutput[]): Omit<HostContents, 'bridges'> {
  const numbers = new Map<string, number>();
  const addresses: string[] = [];
  for (const { text } of outputs.filter(({ kind }) => kind === 'records')) {
    for (const record of parseVsctlList(text)) {
      const [name, number] = [record.get('name'), Number(record.get('ofport'))];
      if (name && Number.isInteger(number) && isOrdinaryPort(number)) {
        numbers.set(name, number);
      }
      const endpoints = parseVsctlMap(record.get('external_ids') ?? '')['ovn-encap-ip'];
      addresses.push(...(endpoints?.split(',') ?? []));
    }
  }
  return { numbers, addresses };
}

function localNameOf({ kind, text }: CommandOutput): string | undefined {
  return kind === 'ports' ? /^[ \t]*LOCAL\((.+)\): addr:/m.exec(text)?.[1] : undefined;
}

/** The longest of `names` that stands in the file's name as whole words. */
function nameInFile(file: string, names: readonly string[]): string | undefined {
  const words = (text: string): string => ` ${text.replace(/[^\p{L}\d]+/gu, ' ')} `;
  const found = names.filter((name) => words(basename(file)).includes(words(name)));
  return found.sort((a, b) => b.length - a.length)[0];
}

/** `flows-s1.txt` and `s1.of13.flows` are both of `s1`. */
function stemOf(file: string): string {
  const pieces = (basename(file).split('.')[0] ?? '')
    .replace(/[-_ ]?(?<![a-z])(?:table|tbl|t)[-_= ]?\d+(?![a-z])/i, '')
    .split(/([-_ ])/);
  const isTelling = (piece: string, index: number): boolean =>
    index % 2 === 0 && !GENERIC_WORDS.test(piece);
  return pieces.slice(pieces.findIndex(isTelling), pieces.findLastIndex(isTelling) + 1).join('');
}

function refuseNameless(place: Place): never {
  throw new InputError('nothing says which bridge this is of. Name the file after it.', place);
}
