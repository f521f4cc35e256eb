import { present } from '../network/errors.js';
import type { BaseFieldName } from '../network/fields.js';
import { type Match, makeMatch, matchKey } from '../network/match.js';
import { MAX_PRIORITY, type Rule } from '../network/rule.js';
import type { Arrival } from '../network/trajectory.js';
import { standardMatchOf, withStandardFields } from '../openflow/match/to-standard.js';
import { fingerprintOf } from '../probing/fingerprint.js';
import type { CookieRange } from '../probing/witnesses/temporary-rules.js';
import { labelShapesOf } from './labels.js';
import type { Injection } from './injection.js';
import type { SwitchConnection } from './switch-connection.js';

/**
 * A rule in table 0 that takes probes out of the network. Each matches random bits that no real
 * packet has and depends on no other rule, so they may come, go and expire in any order.
 */
interface CatchRule {
  readonly rule: Rule;
  /** For a rule that only counts: whose arrival a count stands for. */
  readonly counts: {
    readonly injection: Injection;
    readonly arrival: Arrival;
    readonly isExact: boolean;
  }[];
}

/** Fields of a frame that only Open vSwitch's extensions match, or that few switches do. */
const NOT_STANDARD = new Set<BaseFieldName>([
  'nw_ttl',
  'ip_frag',
  'tcp_flags',
  'mpls_ttl',
  'ipv6_label',
]);

/** Injections that go out together, and the rules that catch them. */
export class CatchRound {
  readonly injections: Injection[] = [];
  /** By switch, then by match. */
  readonly rules = new Map<string, Map<string, CatchRule>>();
  /** `switch|label` for the labels that are caught there, and for those that must pass. */
  readonly #caught = new Set<string>();
  readonly #passing = new Set<string>();
  #numbered = 0;

  constructor(
    private readonly connections: ReadonlyMap<string, SwitchConnection>,
    private readonly cookies: CookieRange,
  ) {}

  /** Takes the injection unless it would be mistaken for another, or overfill a switch. */
  admit(injection: Injection): boolean {
    const { target, labels, watched } = injection;
    const at = (name: string) => (label: Match) => `${name}|${matchKey(label)}`;
    const passing = target ? labelShapesOf(target).map(at(target.switch)) : [];
    const names = [...new Set(watched.map((port) => port.switch))];
    const caught = names.flatMap((name) => labels.map(at(name)));
    const wanted = names.map((name) => [name, this.#rulesFor(injection, name)] as const);
    const clashes =
      passing.some((key) => this.#caught.has(key)) ||
      caught.some((key) => this.#passing.has(key)) ||
      wanted.some(([name, rules]) => !this.#fits(name, rules));
    if (clashes && this.injections.length > 0) return false;

    this.injections.push(injection);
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
      (held?.size ?? 0) + rules.size - shared.length <=
        present(this.connections.get(name)).freeEntries
    );
  }

  #rulesFor(injection: Injection, name: string): Map<string, CatchRule> {
    const { postcard, hasFixedMatch } = present(this.connections.get(name));
    // Fields may be left out only while a label remains, or a rule could take real traffic.
    const fitting = hasFixedMatch ? injection.labels.filter((label) => standardMatchOf(label)) : [];
    const labels = fitting.length > 0 ? fitting : injection.labels;
    const rules = new Map<string, CatchRule>();
    const add = (priority: number, match: Match, ...counts: CatchRule['counts']): void => {
      const actions = postcard ? [postcard] : [];
      const rule = { table: 0, priority, match, actions, options: this.cookies.optionsFor(0) };
      rules.set(matchKey(match), { rule, counts });
    };
    if (postcard) {
      for (const label of labels) add(MAX_PRIORITY, label);
      return rules;
    }
    const { frame } = injection.packetOut;
    for (const { port } of injection.watched.filter((each) => each.switch === name)) {
      const arrival = { switch: name, inPort: port, frame };
      for (const label of labels.slice(0, 1)) {
        add(MAX_PRIORITY - 1, atPort(port, label), { injection, arrival, isExact: false });
      }
    }
    for (const label of labels) add(MAX_PRIORITY - 2, label);
    for (const arrival of injection.foreseen.filter((each) => each.switch === name)) {
      const headers = fingerprintOf({ frame: arrival.frame }).match;
      const standard = headers.filter(({ field }) => !NOT_STANDARD.has(field));
      const match = atPort(
        arrival.inPort,
        fitting.length > 0 ? withStandardFields(standard) : standard,
      );
      if (!rules.has(matchKey(match)))
        add(MAX_PRIORITY, match, { injection, arrival, isExact: true });
    }
    return rules;
  }
}

function atPort(port: number, match: Match): Match {
  return makeMatch([{ field: 'in_port', value: BigInt(port) }, ...match]);
}
