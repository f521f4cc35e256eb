import { InputError, type Place } from '../../network/errors.js';
import type { InputNote, Switch } from '../../network/network.js';
import type { Port, PortType } from '../../network/ports.js';
import { numberPorts, numberTables, surveyReferences } from '../dump/numbering.js';
import { RegisterPorts } from '../dump/register-ports.js';
import type { RuleParts } from '../dump/rule-parts.js';
import type { DumpSource } from '../dump/sources.js';
import { TableReader } from '../dump/table-reader.js';
import { findTunnels } from '../dump/tunnel-ports.js';
import { fail } from '../flow-text/syntax.js';
import { noSuchPort } from '../port-address.js';
import { listed, quoted, suggestion } from '../suggestion.js';

/** A probe needs a way in and a way out. */
const FEWEST_PORTS = 2;

/** A switch as its file describes it, before its flow text is read. */
export interface SwitchDescription extends Pick<Switch, 'name' | 'dpid' | 'dialect' | 'connect'> {
  readonly place: Place;
  /** Inferred when left out. */
  readonly ports?: ReadonlyMap<number, Port>;
  /** Its ports in links, by number or name. They count only where `ports` is left out. */
  readonly linkedPorts?: readonly (number | string)[];
  readonly infersTunnels?: boolean;
  readonly tables?: ReadonlyMap<string, number>;
  /** Its flows, groups and meters. */
  readonly sources: readonly DumpSource[];
}

interface Names {
  readonly ports: ReadonlyMap<string, number>;
  readonly tables: ReadonlyMap<string, number>;
}

/** Stops a reading that met a name with no number yet. */
class UnnumberedName extends Error {}

export async function loadSwitch(
  description: SwitchDescription,
  parts: RuleParts,
): Promise<{ loaded: Switch; notes: InputNote[] }> {
  const { name, dpid, dialect, connect, place } = description;
  const assumptions: string[] = [];
  let names = givenNames(description);
  const reader = await read(description, names, parts).catch(async (error: unknown) => {
    if (!(error instanceof UnnumberedName)) throw error;
    names = await numberNames(description, assumptions);
    return read(description, names, parts);
  });
  const ports = description.ports ?? inferPorts(description, reader, names, assumptions);
  for (const [port, at] of reader.ports) {
    if (ports.has(port)) continue;
    const remedy = `Add it under switches.${name}.ports, with "down: true" if it is gone.`;
    throw new InputError(`${noSuchPort(String(port), { name, ports })} ${remedy}`, at);
  }
  const { rules, rulesFile, groups, meters } = reader;
  const assumed = assumptions.map((message) => ({ kind: 'assumed', message, place }) as const);
  const dumpedOver = reader.clues.dumpedOver();
  const origin = {
    ...(!description.ports && { portsInferred: true }),
    ...(dumpedOver && { dumpedOver }),
    ...(reader.unreadable.length > 0 && { unreadable: reader.unreadable }),
  };
  return {
    loaded: { name, dpid, dialect, connect, ports, rules, rulesFile, groups, meters, ...origin },
    notes: [...reader.notes, ...assumed],
  };
}

function givenNames({ ports, tables }: SwitchDescription): Names {
  const named = [...(ports?.values() ?? [])].flatMap(({ name, number }) =>
    name === undefined ? [] : [[name, number] as const],
  );
  return { ports: new Map(named), tables: tables ?? new Map() };
}

async function read(
  { name: switchName, ports, tables, linkedPorts = [], sources }: SwitchDescription,
  names: Names,
  parts: RuleParts,
): Promise<TableReader> {
  const portNamed = (name: string): number => {
    const number = names.ports.get(name);
    if (number !== undefined) return number;
    if (!ports) throw new UnnumberedName();
    const remedy = `Add it under switches.${switchName}.ports.`;
    return fail(`${noSuchPort(name, { name: switchName, ports })} ${remedy}`);
  };
  const tableNamed = (name: string): number => {
    const number = names.tables.get(name);
    if (number !== undefined) return number;
    if (!tables) throw new UnnumberedName();
    const hint = suggestion(name, tables.keys()) || ' Add it there.';
    return fail(`table ${quoted(name)} is not under switches.${switchName}.tables.${hint}`);
  };
  if (!ports) for (const port of linkedPorts) if (typeof port === 'string') portNamed(port);
  const isPortName = (name: string): boolean => names.ports.has(name);
  const reader = new TableReader(switchName, parts, { portNamed, tableNamed, isPortName });
  for (const source of sources) await reader.read(source);
  return reader;
}

/** A name's number must be one that no rule uses, so all the text has to be seen first. */
async function numberNames(description: SwitchDescription, assumptions: string[]): Promise<Names> {
  const { name, sources, place, linkedPorts = [] } = description;
  const given = givenNames(description);
  const found = await surveyReferences(sources, (port) => given.ports.has(port));
  const assume = (what: string, numbers: Map<string, number>): Map<string, number> => {
    const pairs = listed([...numbers].map((pair) => pair.join(' = ')));
    if (numbers.size > 0) assumptions.push(`${name}'s ${what} are given numbers: ${pairs}.`);
    return numbers;
  };
  return {
    ports: description.ports
      ? given.ports
      : assume(
          'named ports',
          numberPorts([...linkedPorts, ...found.ports, ...found.registerPorts]),
        ),
    tables: description.tables ?? assume('named tables', numberTables(found, place)),
  };
}

function inferPorts(
  { name, linkedPorts = [], infersTunnels }: SwitchDescription,
  reader: TableReader,
  names: Names,
  assumptions: string[],
): Map<number, Port> {
  const linked = linkedPorts.filter((port) => typeof port === 'number');
  const numbers = new Set([...reader.ports.keys(), ...linked, ...names.ports.values()]);
  const loaded = registerPortsOf(reader).filter((port) => !numbers.has(port));
  for (const port of loaded) numbers.add(port);
  if (loaded.length > 0) {
    const caveat =
      names.ports.size > 0 ? ' Some may be the named ports, under their real numbers.' : '';
    assumptions.push(
      `${name} is taken to have ports ${listed(loaded)}, since its rules load them into a register and output to it.${caveat}`,
    );
  }
  const tunnels = infersTunnels ? findTunnels(reader.rules) : new Map<number, PortType>();
  for (const type of new Set(tunnels.values())) {
    const which = `${type} tunnels, since its rules use tunnel fields with them`;
    const ofType = [...tunnels.keys()].filter((port) => tunnels.get(port) === type);
    assumptions.push(`these ports of ${name} are taken to be ${which}: ${listed(ofType)}.`);
  }
  const added: number[] = [];
  for (let port = 1; numbers.size < FEWEST_PORTS; port++) {
    if (!numbers.has(port)) added.push(port);
    numbers.add(port);
  }
  if (added.length > 0) {
    const ports = `${added.length > 1 ? 'ports' : 'port'} ${added.join(' and ')}`;
    assumptions.push(`${name} names too few ports to be probed, so it is taken to have ${ports}.`);
  }
  const nameOf = new Map([...names.ports].map(([portName, number]) => [number, portName]));
  const portOf = (number: number): Port => {
    const type = tunnels.get(number);
    const guessed = [
      ...(nameOf.has(number) ? (['number'] as const) : []),
      ...(type ? (['type'] as const) : []),
    ];
    return {
      number,
      ...(nameOf.has(number) && { name: nameOf.get(number) }),
      ...(type ? { type, options: { key: 'flow' } } : { type: 'system', options: {} }),
      ...(guessed.length > 0 && { guessed }),
    };
  };
  return new Map([...numbers].sort((a, b) => a - b).map((number) => [number, portOf(number)]));
}

function registerPortsOf({ rules, groups }: TableReader): number[] {
  const registers = new RegisterPorts();
  const seen = new Set<number>();
  for (let row = 0; row < rules.size; row++) {
    if (seen.has(rules.actionsId(row))) continue;
    seen.add(rules.actionsId(row));
    registers.note(rules.actions(row));
  }
  for (const { buckets } of groups.values())
    for (const { actions } of buckets) registers.note(actions);
  return registers.ports();
}
