import type { Action } from '../../network/actions.js';
import type { Cabling } from '../../network/cabling.js';
import { type BaseFieldName, ones } from '../../network/fields.js';
import { type Match, type Term, makeMatch, matchKey, termOf } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import { MAX_PRIORITY, type Rule } from '../../network/rule.js';
import type { Arrival } from '../../network/trajectory.js';
import { arrivalKey, fingerprintOf } from '../fingerprint.js';
import { type Probe, expectedArrivals, isOpen } from '../probe.js';
import type { RuleFilter } from '../testbed.js';
import type { SpareRoom } from './spare-room.js';
import type { CookieJar } from './temporary-rules.js';

/**
 * The rules that watch one round. On each switch:
 *
 *     table 0      gates        not yet marked → mark, and go to the spare table
 *     spare table  checkpoints  one expected arrival, exactly → back to table 0
 *     spare table  the net      anything else → to the controller, and no further
 *
 * So a probe meets the real rules unchanged, a checkpoint's counter vouches for all its headers,
 * and a probe that a fault sends astray is caught at the next switch, before it can loop.
 */
export interface Layout {
  readonly rules: ReadonlyMap<string, Rule[]>;
  /** By `arrivalKey`. */
  readonly checkpoints: ReadonlyMap<string, Checkpoint>;
  /** A whole cookie, and a table of their own, spare the switch a search through its real rules. */
  readonly filters: { readonly gates: RuleFilter; readonly spareTable: RuleFilter };
}

export interface Checkpoint {
  readonly probe: Probe;
  readonly arrival: Arrival;
  /** The number in its rule's cookie. */
  readonly number: number;
}

interface LayoutOptions {
  readonly room: SpareRoom;
  readonly cookies: CookieJar;
  readonly cabling: Cabling;
  /** Where probes are the only traffic, one gate takes everything on each of these switches. */
  readonly gateAll?: Iterable<string>;
  readonly postcards: boolean;
}

/** The cookie number of gates and nets. Checkpoints count from 1. */
export const SCAFFOLD = 0;

const TO_CONTROLLER: Action = { type: 'output', port: PORT.CONTROLLER, maxLength: 0xffff };
const BACK: Action = { type: 'resubmit', table: 0 };

export function layOut(probes: readonly Probe[], options: LayoutOptions): Layout {
  const { room, cookies, gateAll } = options;
  const rules = new Map<string, Rule[]>();
  const checkpoints = new Map<string, Checkpoint>();
  const scaffold = cookies.optionsFor(SCAFFOLD);
  const net = {
    table: room.table,
    priority: 0,
    match: [],
    actions: [TO_CONTROLLER],
    options: scaffold,
  };
  const add = (name: string, rule: Rule): void => {
    const list = rules.get(name);
    if (list) list.push(rule);
    else rules.set(name, [net, rule]);
  };

  const actions = options.postcards ? [TO_CONTROLLER, BACK] : [BACK];
  for (const probe of probes) {
    for (const arrival of expectedArrivals(probe)) {
      const key = arrivalKey(arrival);
      if (checkpoints.has(key)) continue;
      const number = checkpoints.size + 1;
      checkpoints.set(key, { probe, arrival, number });
      const match = exactly(arrival);
      const rule = {
        table: room.table,
        priority: 1,
        match,
        actions,
        options: cookies.optionsFor(number),
      };
      add(arrival.switch, rule);
    }
  }

  // Gates go in last: one that stood before its checkpoint would lead only to the net.
  const detour: Action[] = [
    { type: 'set_field', ...room.mark },
    { type: 'resubmit', table: room.table },
  ];
  const gates = gateAll
    ? [...gateAll].map((name): Gate => [name, []])
    : gatesFor(probes, options.cabling);
  for (const [name, label] of gates) {
    const match = makeMatch([...label, { ...room.mark, value: 0n }]);
    add(name, { table: 0, priority: MAX_PRIORITY, match, actions: detour, options: scaffold });
  }
  const filters = {
    gates: { table: 0, cookie: scaffold.cookie },
    spareTable: { ...cookies.filter, table: room.table },
  };
  return { rules, checkpoints, filters };
}

type Gate = readonly [switchName: string, Match];

function exactly(arrival: Arrival): Match {
  const port: Term = { field: 'in_port', value: BigInt(arrival.inPort), mask: ones(32) };
  return [port, ...fingerprintOf(arrival).match];
}

/** Gates that let other traffic by: on every switch that a probe visits, or could be sent to. */
function gatesFor(probes: readonly Probe[], cabling: Cabling): Iterable<Gate> {
  const gates = new Map<string, Gate>();
  const add = (name: string, label: Match): unknown =>
    gates.set(`${name}|${matchKey(label)}`, [name, label]);
  for (const probe of probes) {
    for (const arrival of expectedArrivals(probe)) {
      const labels = labelsOf(probe, arrival);
      for (const label of labels) add(arrival.switch, label);
      if (labels.length === 0) add(arrival.switch, exactly(arrival));
      for (const peer of cabling.peersOf(arrival.switch)) {
        for (const label of labels) add(peer.switch, label);
      }
    }
  }
  return gates.values();
}

const FLOW_FIELDS: readonly BaseFieldName[] = [
  'nw_src',
  'nw_dst',
  'ipv6_src',
  'ipv6_dst',
  'arp_spa',
  'arp_tpa',
  'tp_src',
  'tp_dst',
];

/**
 * Parts of a probe's headers that are its alone, because they hold bits drawn at random: its
 * source MAC address, and its addresses and ports. One survives when a fault rewrites the other.
 */
function labelsOf(probe: Probe, arrival: Arrival): Match[] {
  if (probe.flow) return [];
  const { match } = fingerprintOf(arrival);
  const sent = fingerprintOf(probe.arrival).match;
  const isRandom = ({ field, value }: Term): boolean =>
    isOpen(probe.pinned, field) && termOf(sent, field)?.value === value;
  const mac = match.filter(({ field }) => field === 'eth_src');
  const flow = match.filter(({ field }) => FLOW_FIELDS.includes(field));
  const protocols = match.filter(({ field }) => field === 'eth_type' || field === 'nw_proto');
  return [
    ...(mac.some(isRandom) ? [mac] : []),
    ...(flow.some(isRandom) ? [makeMatch([...protocols, ...flow])] : []),
  ];
}
