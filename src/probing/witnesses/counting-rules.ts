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
import type { UnusedResources } from './unused-resources.js';
import type { CookieRange } from './temporary-rules.js';

/**
 * The rules that watch one round. On each switch:
 *
 *     table 0      redirect rules  not yet marked → mark, and go to the spare table
 *     spare table  counting rules  one expected arrival, exactly → back to table 0
 *     spare table  catch-all rule  anything else → to the controller, and no further
 *
 * So a probe meets the real rules unchanged, a counter vouches for all its headers, and a probe
 * that a fault sends astray is caught at the next switch, before it can loop.
 */
export interface RoundRules {
  readonly rules: ReadonlyMap<string, Rule[]>;
  /** By `arrivalKey`. */
  readonly countingRules: ReadonlyMap<string, CountingRule>;
  /** A whole cookie, and a table of their own, spare the switch a search through its real rules. */
  readonly filters: { readonly redirects: RuleFilter; readonly spareTable: RuleFilter };
}

export interface CountingRule {
  readonly probe: Probe;
  readonly arrival: Arrival;
  /** The number in its rule's cookie. */
  readonly number: number;
}

interface RoundRuleOptions {
  readonly unused: UnusedResources;
  readonly cookies: CookieRange;
  readonly cabling: Cabling;
  /** Where probes are the only traffic, one redirect rule takes everything on each of these switches. */
  readonly redirectAll?: Iterable<string>;
  readonly postcards: boolean;
}

/** The cookie number of redirect and catch-all rules. Counting rules count from 1. */
export const UNNUMBERED = 0;

const TO_CONTROLLER: Action = { type: 'output', port: PORT.CONTROLLER, maxLength: 0xffff };
const BACK: Action = { type: 'resubmit', table: 0 };

export function rulesForRound(probes: readonly Probe[], options: RoundRuleOptions): RoundRules {
  const { unused, cookies, redirectAll } = options;
  const rules = new Map<string, Rule[]>();
  const countingRules = new Map<string, CountingRule>();
  const unnumbered = cookies.optionsFor(UNNUMBERED);
  const catchAll = {
    table: unused.table,
    priority: 0,
    match: [],
    actions: [TO_CONTROLLER],
    options: unnumbered,
  };
  const add = (name: string, rule: Rule): void => {
    const list = rules.get(name);
    if (list) list.push(rule);
    else rules.set(name, [catchAll, rule]);
  };

  const actions = options.postcards ? [TO_CONTROLLER, BACK] : [BACK];
  for (const probe of probes) {
    for (const arrival of expectedArrivals(probe)) {
      const key = arrivalKey(arrival);
      if (countingRules.has(key)) continue;
      const number = countingRules.size + 1;
      countingRules.set(key, { probe, arrival, number });
      const match = exactly(arrival);
      const rule = {
        table: unused.table,
        priority: 1,
        match,
        actions,
        options: cookies.optionsFor(number),
      };
      add(arrival.switch, rule);
    }
  }

  // Redirect rules go in last, or they would lead only to the catch-all rule.
  const detour: Action[] = [
    { type: 'set_field', ...unused.mark },
    { type: 'resubmit', table: unused.table },
  ];
  const redirects = redirectAll
    ? [...redirectAll].map((name): Redirect => [name, []])
    : redirectsFor(probes, options.cabling);
  for (const [name, label] of redirects) {
    const match = makeMatch([...label, { ...unused.mark, value: 0n }]);
    add(name, { table: 0, priority: MAX_PRIORITY, match, actions: detour, options: unnumbered });
  }
  const filters = {
    redirects: { table: 0, cookie: unnumbered.cookie },
    spareTable: { ...cookies.filter, table: unused.table },
  };
  return { rules, countingRules, filters };
}

type Redirect = readonly [switchName: string, Match];

function exactly(arrival: Arrival): Match {
  const port: Term = { field: 'in_port', value: BigInt(arrival.inPort), mask: ones(32) };
  return [port, ...fingerprintOf(arrival).match];
}

/** Redirect rules that let other traffic by: on every switch that a probe visits, or could be sent to. */
function redirectsFor(probes: readonly Probe[], cabling: Cabling): Iterable<Redirect> {
  const redirects = new Map<string, Redirect>();
  const add = (name: string, label: Match): unknown =>
    redirects.set(`${name}|${matchKey(label)}`, [name, label]);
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
  return redirects.values();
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
