import type { Group, Meter } from '../network/groups.js';
import type { Host } from '../network/hosts.js';
import type { Expectation, Link, Switch } from '../network/network.js';
import type { Port } from '../network/ports.js';
import { batchesOf } from './batches.js';
import { decodeData, decodeMatch, encodeData, encodeMatch } from './encoding.js';
import type { Run } from './order.js';
import type { ElementRow } from './schema.js';

/** Whatever of a network is not a rule, in the form in which it is stored. */
export type Element = Pick<ElementRow, 'kind' | 'switch_id' | 'number' | 'body'>;

/** A switch without its ports and tables. */
export type SwitchSettings = Omit<Switch, 'ports' | 'rules' | 'groups' | 'meters'>;

const RUNS_AN_ELEMENT = 20_000;

export function switchElement(switchId: number, settings: SwitchSettings): Element {
  const tables = { ports: undefined, rules: undefined, groups: undefined, meters: undefined };
  return element('switch', switchId, 0, { ...settings, ...tables });
}

// Options are stored as pairs: their keys are the user's, and could pass for the encoding's own.
export function portElement(switchId: number, port: Port): Element {
  return element('port', switchId, port.number, { ...port, options: Object.entries(port.options) });
}

export function decodePort(body: string): Port {
  const port = decodeData(body) as Omit<Port, 'options'> & { options: [string, string][] };
  return { ...port, options: Object.fromEntries(port.options) };
}

export function numberedElement(
  kind: 'group' | 'meter',
  switchId: number,
  entry: Group | Meter,
): Element {
  return element(kind, switchId, entry.id, entry);
}

export function linkElement(link: Link): Element {
  return element('link', 0, 0, link);
}

export function hostElement(host: Host): Element {
  return element('host', 0, 0, host);
}

export function expectationElement(expectation: Expectation): Element {
  return element('expectation', 0, 0, { ...expectation, packet: encodeMatch(expectation.packet) });
}

export function decodeExpectation(body: string): Expectation {
  const expectation = decodeData(body) as Omit<Expectation, 'packet'> & { packet: string };
  return { ...expectation, packet: decodeMatch(expectation.packet) };
}

/** An order is cut into numbered pieces, to stay within MySQL's limit on a statement. */
export function orderElements(
  kind: 'rule_order' | 'element_order',
  switchId: number,
  runs: readonly Run[],
): Element[] {
  return [...batchesOf(runs, RUNS_AN_ELEMENT)].map((piece, n) => element(kind, switchId, n, piece));
}

export function decodeOrder(pieces: readonly Element[]): Run[] {
  return pieces
    .toSorted((a, b) => a.number - b.number)
    .flatMap(({ body }) => decodeData(body) as Run[]);
}

function element(kind: Element['kind'], switchId: number, number: number, data: object): Element {
  return { kind, switch_id: switchId, number, body: encodeData(data) };
}
