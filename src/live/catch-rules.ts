import { present } from '../network/errors.js';
import type { BaseFieldName } from '../network/fields.js';
import { type Match, makeMatch, matchKey } from '../network/match.js';
import { MAX_PRIORITY, type Rule } from '../network/rule.js';
import type { Arrival } from '../network/trajectory.js';
import { fingerprintOf } from '../probing/fingerprint.js';
import type { CookieJar } from '../probing/witnesses/temporary-rules.js';
import { labelShapesOf } from './labels.js';
import type { Shot } from './shot.js';
import type { Station } from './station.js';

/**
 * A rule in table 0 that takes probes out of the network. Each matches random bits that no real
 * packet has and depends on no other rule, so they may come, go and expire in any order.
 */
interface CatchRule {
  readonly rule: Rule;
  /** For a rule that only counts: whose arrival a count stands for. */
  readonly counts: { readonly shot: Shot; readonly arrival: Arrival; readonly isExact: boolean }[];
}

/** Fields of a frame that only Open vSwitch's extensions match, or that few switches do. */
const NOT_STANDARD = new Set<BaseFieldName>([
  'nw_ttl',
  'ip_frag',
  'tcp_flags',
  'mpls_ttl',
  'ipv6_label',
]);

/** Shots that go out together, and the rules that catch them. */
export class Round {
  readonly shots: Shot[] = [];
  /** By switch, then by match. */
  readonly rules = new Map<string, Map<string, CatchRule>>();
  /** `switch|label` for the labels that are caught there, and for those that must pass. */
  readonly #caught = new Set<string>();
  readonly #passing = new Set<string>();
  #numbered = 0;

  constructor(
    private readonly stations: ReadonlyMap<string, Station>,
    private readonly cookies: CookieJar,
  ) {}

  /** Takes the shot unless it would be mistaken for another, or overfill a switch. */
  admit(shot: Shot): boolean {
    const { target, labels, watched } = shot;
    const at = (name: string) => (label: Match) => `${name}|${matchKey(label)}`;
    const passing = target ? labelShapesOf(target).map(at(target.switch)) : [];
    const names = [...new Set(watched.map((port) => port.switch))];
    const caught = names.flatMap((name) => labels.map(at(name)));
    const wanted = names.map((name) => [name, this.#rulesFor(shot, name)] as const);
    const clashes =
      passing.some((key) => this.#caught.has(key)) ||
      caught.some((key) => this.#passing.has(key)) ||
      wanted.some(([name, rules]) => !this.#fits(name, rules));
    if (clashes && this.shots.length > 0) return false;

    this.shots.push(shot);
    for (const key of passing) this.#passing.add(key);
    for (const key of caught) this.#caught.add(key);
    for (const [name, rules] of wanted) {
      const held = this.rules.get(name) ?? new Map<string, CatchRule>();
      this.rules.set(name, held);
      for (const [key, { rule, counts }] of rules) {
        const same = held.get(key);
        if (same) same.counts.push(...counts);
        else {
          const options = this.cookies.optionsFor(++this.#numbered);
          held.set(key, { rule: { ...rule, options }, counts });
        }
      }
    }
    return true;
  }

  #fits(name: string, rules: ReadonlyMap<string, CatchRule>): boolean {
    const held = this.rules.get(name);
    const shared = [...rules].filter(([key]) => held?.has(key));
    return (
      shared.every(([, { counts }]) => !counts[0]?.isExact) &&
      (held?.size ?? 0) + rules.size - shared.length <= present(this.stations.get(name)).room
    );
  }

  #rulesFor(shot: Shot, name: string): Map<string, CatchRule> {
    const { postcard } = present(this.stations.get(name));
    const rules = new Map<string, CatchRule>();
    const add = (priority: number, match: Match, ...counts: CatchRule['counts']): void => {
      const actions = postcard ? [postcard] : [];
      const rule = { table: 0, priority, match, actions, options: this.cookies.optionsFor(0) };
      rules.set(matchKey(match), { rule, counts });
    };
    if (postcard) {
      for (const label of shot.labels) add(MAX_PRIORITY, label);
      return rules;
    }
    const { frame } = shot.packetOut;
    for (const { port } of shot.watched.filter((each) => each.switch === name)) {
      const arrival = { switch: name, inPort: port, frame };
      for (const label of shot.labels.slice(0, 1)) {
        add(MAX_PRIORITY - 1, atPort(port, label), { shot, arrival, isExact: false });
      }
    }
    for (const label of shot.labels) add(MAX_PRIORITY - 2, label);
    for (const arrival of shot.foreseen.filter((each) => each.switch === name)) {
      const headers = fingerprintOf({ frame: arrival.frame }).match;
      const standard = headers.filter(({ field }) => !NOT_STANDARD.has(field));
      const match = atPort(arrival.inPort, standard);
      if (!rules.has(matchKey(match))) add(MAX_PRIORITY, match, { shot, arrival, isExact: true });
    }
    return rules;
  }
}

function atPort(port: number, match: Match): Match {
  return makeMatch([{ field: 'in_port', value: BigInt(port) }, ...match]);
}
