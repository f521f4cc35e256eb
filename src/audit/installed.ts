import { type Difference, comparePorts, compareTables } from '../detection/compare-tables.js';
import type { SettledDifference } from '../detection/differences.js';
import {
  type ComparedNetworks,
  oldDumpNotes,
  withoutDumpLosses,
} from '../detection/dump-losses.js';
import { type IgnoreList, withIgnoredAsFound } from '../detection/ignore.js';
import type { Note } from '../detection/result.js';
import { listed, quoted } from '../formats/suggestion.js';
import { InputError, present } from '../network/errors.js';
import type { Network, Switch } from '../network/network.js';
import { type PortRef, type Port, portAddress } from '../network/ports.js';
import { withUnreadableAsFound } from '../detection/unreadable.js';

export interface Pairing {
  /** The two sides as their files have them, on the intended switches and cabling. */
  readonly given: ComparedNetworks;
  readonly differences: readonly Difference[];
  /** Links that only the installed side has. No shadow is built with them. */
  readonly foreignLinks: readonly SettledDifference[];
  /** What to predict from, and what to load the shadow with. */
  readonly toProbe: ComparedNetworks;
  readonly notes: readonly Note[];
}

/**
 * Puts the tables that production reports into the intended network's switches. A port that only
 * those tables know becomes an edge port of both, so that a leak to it is seen.
 */
export function pairWithInstalled(
  intended: Network,
  other: Network,
  ignore: IgnoreList = {},
): Pairing {
  const notes: Note[] = [];
  const portDifferences: Difference[] = [];
  const [ourSide, theirSide] = [new Map<string, Switch>(), new Map<string, Switch>()];
  const twins = twinsOf(intended, other);
  for (const [name, theirs] of twins) {
    const found = withIgnoredAsFound(present(intended.switches.get(name)), theirs, ignore);
    const ours = found.sw;
    checkPortNames(ours, theirs);
    notes.push(...found.notes);
    portDifferences.push(...comparePorts(ours, theirs));
    const ports = new Map([...theirs.ports, ...ours.ports]);
    const { rules, rulesFile, groups, meters, dumpedOver, unreadable } = withUnreadableAsFound(
      theirs,
      ours,
    );
    ourSide.set(name, { ...withUnreadableAsFound(ours, theirs), ports });
    theirSide.set(name, {
      ...ours,
      ports,
      rules,
      rulesFile,
      groups,
      meters,
      dumpedOver,
      unreadable,
    });
  }
  const name = `${intended.name} (installed)`;
  const given = {
    intended: { ...intended, switches: ourSide },
    reported: { ...intended, name, switches: theirSide, pool: other.pool, expectations: [] },
  };
  const differences = compareTables(given.intended, given.reported);
  const toProbe = withoutDumpLosses(differences, given);
  return {
    given,
    differences: [...differences, ...portDifferences],
    foreignLinks: foreignLinksOf(intended, other, twins),
    toProbe: { ...toProbe, reported: withPortSettings(toProbe.reported, portDifferences) },
    notes: [...notes, ...oldDumpNotes(given.intended), ...oldDumpNotes(given.reported)],
  };
}

/** The installed switch for each intended one. */
function twinsOf(intended: Network, other: Network): Map<string, Switch> {
  const names = [...intended.switches.keys()];
  if (names.length === 1 && other.switches.size === 1)
    return new Map([[present(names[0]), present([...other.switches.values()][0])]]);
  // A controller knows its switches by their dpids alone.
  const byDpid = new Map([...other.switches.values()].map((sw) => [sw.dpid, sw]));
  const twins = new Map<string, Switch>();
  for (const { name, dpid } of intended.switches.values()) {
    const same = dpid === undefined ? undefined : byDpid.get(dpid);
    const twin = other.switches.get(name) ?? (same && !intended.switches.has(same.name) && same);
    if (twin) twins.set(name, twin);
  }
  const absent = names.find((name) => !twins.has(name));
  if (absent !== undefined) {
    throw new InputError(
      `--installed has no switch ${quoted(absent)} (it has ${listed(other.switches.keys())}). It needs the tables of every switch.`,
    );
  }
  const paired = new Set(Array.from(twins.values(), ({ name }) => name));
  const unknown = [...other.switches.keys()].filter((name) => !paired.has(name));
  if (unknown.length > 0) {
    throw new InputError(
      `--installed has switches that the network lacks: ${listed(unknown)}. Add them to the network, or leave them out.`,
    );
  }
  return twins;
}

/**
 * Gives the shadow's ports the VLANs and the state that the installed side states. Where it states
 * none it may not know them, and that is no ground for an accusation.
 */
function withPortSettings(network: Network, differences: readonly Difference[]): Network {
  const switches = new Map(network.switches);
  for (const difference of differences) {
    if (difference.kind !== 'port' || !difference.intended || !difference.reported) continue;
    const { tag, trunks, down } = difference.reported;
    const vlans = (tag ?? trunks) === undefined ? {} : { tag, trunks };
    const port: Port = { ...difference.intended, ...vlans, ...(down && { down }) };
    const sw = present(switches.get(difference.switch));
    switches.set(sw.name, { ...sw, ports: new Map(sw.ports).set(port.number, port) });
  }
  return { ...network, switches };
}

function foreignLinksOf(
  intended: Network,
  other: Network,
  twins: ReadonlyMap<string, Switch>,
): SettledDifference[] {
  const names = new Map(Array.from(twins, ([name, twin]) => [twin.name, name]));
  const ours = (end: PortRef): PortRef => ({ ...end, switch: names.get(end.switch) ?? end.switch });
  const nameOf = (link: Network['links'][number]): string =>
    link.map(portAddress).sort().join(' - ');
  const links = new Set(intended.links.map(nameOf));
  return other.links
    .map(([a, b]) => [ours(a), ours(b)] as const)
    .filter((link) => !links.has(nameOf(link)))
    .map((link) => ({
      switch: link[0].switch,
      kind: 'link',
      reported: { text: nameOf(link) },
      outcome: 'open',
    }));
}

/** Rules name ports by number, so one name with two numbers would make honest rules look wrong. */
function checkPortNames(ours: Switch, theirs: Switch): void {
  const numbers = new Map([...ours.ports.values()].map(({ name, number }) => [name, number]));
  for (const { name, number } of theirs.ports.values()) {
    const expected = numbers.get(name);
    if (name === undefined || expected === undefined || expected === number) continue;
    throw new InputError(
      `port ${quoted(name)} of ${ours.name} is number ${expected} in the network and ${number} in --installed. ` +
        `List the same ports under switches.${ours.name}.ports in both.`,
    );
  }
}
