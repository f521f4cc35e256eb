import { type Action, type Actions, allActions } from './actions.js';
import { type Place, present } from './errors.js';
import type { FieldName } from './fields.js';
import type { Group, Meter } from './groups.js';
import type { Host } from './hosts.js';
import type { Match } from './match.js';
import type { Port, PortRef } from './ports.js';
import type { RuleList, RulePool } from './rule-list.js';
import type { RuleRef } from './rule.js';

/** Switches, their cabling and their tables at one moment. Nothing changes it once it is made. */
export interface Network {
  readonly name: string;
  readonly switches: ReadonlyMap<string, Switch>;
  readonly links: readonly Link[];
  /** Their ports stay edge ports. Only a testbed starts them. */
  readonly hosts?: readonly Host[];
  readonly expectations: readonly Expectation[];
  /** Shared by the rule lists of all its switches. */
  readonly pool: RulePool;
}

/** `ovs` predicts what Open vSwitch does; `openflow13`, what the specification says. */
export type Dialect = 'ovs' | 'openflow13';

/** What a switch's tables were read over. `OpenFlow13` stands for 1.1 to 1.4, which show the same. */
export type DumpProtocol = 'OpenFlow10' | 'OpenFlow13' | 'OpenFlow15';

export interface Switch {
  readonly name: string;
  readonly dpid?: bigint;
  readonly dialect: Dialect;
  readonly connect?: string;
  /** The proxy has yet to read what it held beforehand, so its tables may be incomplete. */
  readonly unread?: boolean;
  /** Its ordinary ports. `LOCAL` always exists and is not listed. */
  readonly ports: ReadonlyMap<number, Port>;
  /** Its file lists no ports, so they are those that its rules mention. Not stored. */
  readonly portsInferred?: boolean;
  /** Set where its text is a dump, which shows only what that protocol can say. Not stored. */
  readonly dumpedOver?: { readonly rules?: DumpProtocol; readonly groups?: DumpProtocol };
  readonly rules: RuleList;
  /** The file that the rules' lines count in. */
  readonly rulesFile?: string;
  readonly groups: ReadonlyMap<number, Group>;
  readonly meters: ReadonlyMap<number, Meter>;
  /** What it also holds, and the model lacks. Nothing is proved of a switch that has any. */
  readonly unreadable?: readonly UnreadableEntry[];
}

/** A rule, group or meter with a part that is not understood, such as a vendor's field. */
export interface UnreadableEntry {
  readonly kind: 'rule' | 'group' | 'meter';
  readonly text: string;
  readonly reason: string;
  /** As far as they could be read: a rule's table and priority, or another entry's id. */
  readonly table?: number;
  readonly priority?: number;
  readonly id?: number;
  readonly place?: Place;
}

export type Link = readonly [PortRef, PortRef];

/** A switch, or one port of it. */
export interface Endpoint {
  readonly switch: string;
  readonly port?: number;
}

/** A claim about all packets that match `packet` and enter at `from`. */
export interface Expectation {
  readonly name?: string;
  /** A switch stands for each of its edge ports; none, for every edge port of the network. */
  readonly from: readonly Endpoint[];
  readonly packet: Match;
  /** All but `passes_through` speak of leaving the network at `target`; `connects` of a handshake. */
  readonly claim: 'reaches' | 'never_reaches' | 'passes_through' | 'connects';
  readonly target: Endpoint;
  readonly place?: Place;
}

/** Something in the input that loads, but may not mean what its author thinks. */
export type InputNote = { readonly message: string; readonly place: Place } & (
  | {
      /** A field without its prerequisite. The rule is kept without it, as `ovs-ofctl` would. */
      readonly kind: 'missing-prerequisite';
      readonly rule: RuleRef;
      readonly fields: readonly FieldName[];
    }
  | { readonly kind: 'replaced-rule' | 'set-aside' | 'assumed' | 'unreadable' }
);

export function switchOf(network: Pick<Network, 'switches'>, name: string): Switch {
  return present(network.switches.get(name), `switch ${name}`);
}

export function countRules(network: Network): number {
  let total = 0;
  for (const { rules } of network.switches.values()) total += rules.size;
  return total;
}

export function placeOfRule(network: Network, { switch: name, row }: RuleRef): Place | undefined {
  const { rulesFile, rules } = switchOf(network, name);
  return rulesFile === undefined ? undefined : { file: rulesFile, line: rules.line(row) };
}

/** The distinct action lists of its rules, and those of its groups' buckets. */
export function* actionListsOf({ pool, switches }: Network): Generator<Actions> {
  for (let id = 0; id < pool.actions.size; id++) yield pool.actions.get(id);
  for (const { groups } of switches.values()) {
    for (const { buckets } of groups.values()) yield* buckets.map(({ actions }) => actions);
  }
}

/** Every action of a switch's distinct action lists and of its buckets, nested ones included. */
export function actionsOf({ rules, groups }: Switch): Action[] {
  const lists = new Set<Actions>();
  for (let row = 0; row < rules.size; row++) lists.add(rules.actions(row));
  for (const { buckets } of groups.values()) for (const { actions } of buckets) lists.add(actions);
  return [...lists].flatMap((list) => [...allActions(list)]);
}

export function formatDpid(dpid: bigint): string {
  return dpid.toString(16).padStart(16, '0');
}
