import type { Headers } from '../network/fields.js';
import { covers, matches } from '../network/match.js';
import type { PortRef } from '../network/ports.js';
import type { Rule } from '../network/rule.js';
import type { Block } from '../proxy/relay/blocks.js';
import type { Condition, Policy, PolicyObject } from './policy.js';

/** A finding, as far as policies can ask about it. */
export interface Incident {
  /** The finding's id. */
  readonly finding: string;
  readonly kind: string;
  readonly action?: string;
  readonly summary: string;
  readonly suspects: readonly string[];
  /** Where the offending frames enter. */
  readonly port?: PortRef;
  /** A finding that rests on no statistical test has none, and counts as certain. */
  readonly confidence?: number;
  /** How often it has been raised. */
  readonly count: number;
  /** When it last took in something new, as an ISO time. */
  readonly changedAt?: string;
  readonly packets: readonly Headers[];
  readonly rules: readonly Rule[];
}

export interface Applicable {
  readonly policy: Policy;
  /** Those of the finding's suspects that the policy speaks of. */
  readonly suspects: readonly string[];
}

/** The policies that apply, in their order. Exceptions are the engine's to weigh. */
export function matchPolicies(policies: readonly Policy[], incident: Incident): Applicable[] {
  const found: Applicable[] = [];
  for (const policy of policies) {
    const { conditions, objects } = policy;
    if (conditions.length > 0 && !conditions.some((each) => holds(each, incident))) continue;
    const fitting = objects.filter((object) => isAbout(object, incident));
    if (objects.length > 0 && fitting.length === 0) continue;
    const named = switchesOf(fitting);
    found.push({ policy, suspects: named?.length ? [...new Set(named)] : incident.suspects });
  }
  return found;
}

/**
 * The first forged ARP frame does the harm, so its block cannot wait for a finding. It stands from
 * the start where a policy would order it at once, whatever the frame.
 */
export function standingBlocks(policies: readonly Policy[]): Block[] {
  const first = { kind: 'arp-poisoning', count: 1 };
  return policies.flatMap(({ objects, conditions, actions, exceptions }) => {
    const named = switchesOf(objects);
    const applies = conditions.length === 0 || conditions.some((each) => holds(each, first));
    if (!named || !applies || exceptions.length > 0) return [];
    return actions.flatMap((action) => {
      if (action.type !== 'Block_Messages' || !action.messages.includes('forged_arp')) return [];
      const names = action.switch === undefined && named.length > 0 ? named : [action.switch];
      return names.map((name): Block => ({ switch: name, types: ['forged_arp'] }));
    });
  });
}

function holds(
  { kinds, actions, confidence, count }: Condition,
  incident: Pick<Incident, 'kind' | 'action' | 'confidence' | 'count'>,
): boolean {
  return (
    incident.count >= count &&
    (incident.confidence ?? 1) >= confidence &&
    (!kinds || kinds.includes(incident.kind)) &&
    (!actions || actions.includes(incident.action ?? ''))
  );
}

function isAbout(object: PolicyObject, { suspects, packets, rules }: Incident): boolean {
  switch (object.type) {
    case 'switch':
      return suspects.includes(object.name);
    case 'packet':
      return packets.some((headers) => matches(object.match, headers));
    case 'flow':
      return rules.some(
        ({ match, options: { cookie } }) =>
          (object.cookie ?? cookie) === cookie && covers(object.match, match),
      );
  }
}

/** Undefined unless all of them are switches. */
function switchesOf(objects: readonly PolicyObject[]): string[] | undefined {
  const names = objects.flatMap((object) => (object.type === 'switch' ? [object.name] : []));
  return names.length === objects.length ? names : undefined;
}
