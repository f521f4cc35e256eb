import { UnavailableError } from '../../network/errors.js';
import { optionMapOf } from '../../network/geneve-options.js';
import {
  type Network,
  type Switch,
  type UnreadableEntry,
  switchOf,
} from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { undecodedIn } from '../../openflow/actions/action-list.js';
import type { UnreadableRule } from '../../openflow/rule-reader.js';

/** What stands in a network for a rule whose match could not be read. */
export function unreadableEntryOf({
  table,
  priority,
  cookie,
  reason,
}: UnreadableRule): UnreadableEntry {
  const text = `cookie=0x${cookie.toString(16)}, table=${table}, priority=${priority}`;
  return { kind: 'rule', table, priority, text, reason: `${reason}.` };
}

/** Names all in a captured network that prediction will not follow as the switches do. */
export function undecodedOf(network: Network): UnavailableError[] {
  return [
    ...[...network.switches.values()].flatMap((sw) => [
      ...unreadableRules(sw),
      ...opaqueActions(sw),
    ]),
    ...unequalOptionMaps(network),
  ];
}

function unreadableRules({ name, unreadable = [] }: Switch): UnavailableError[] {
  const found = unreadable.map(
    ({ table = 0, priority = 0, reason }) => [reason, ruleAt(table, priority)] as const,
  );
  return summarised(found).map(
    ([reason, where]) =>
      new UnavailableError(
        `Cannot read ${where} of ${name}: ${reason}`,
        'Audits will name it as a gap.',
      ),
  );
}

function opaqueActions({ name, rules, groups }: Switch): UnavailableError[] {
  const found: (readonly [string, string])[] = [];
  const byActions: (Set<string> | undefined)[] = [];
  for (let row = 0; row < rules.size; row++) {
    const names = (byActions[rules.actionsId(row)] ??= new Set(undecodedIn(rules.actions(row))));
    for (const what of names) found.push([what, ruleAt(rules.table(row), rules.priority(row))]);
  }
  for (const { id, buckets } of groups.values()) {
    const names = new Set(undecodedIn(buckets.flatMap(({ actions }) => actions)));
    for (const what of names) found.push([what, `group ${id}`]);
  }
  return summarised(found).map(
    ([what, where]) =>
      new UnavailableError(
        `Cannot decode ${what}, in ${where} of ${name}.`,
        'It is kept as bytes, and what it does is not predicted.',
      ),
  );
}

/** Prediction takes each `tun_metadata` field to arrive as the field that it left as. */
function unequalOptionMaps(network: Network): UnavailableError[] {
  return network.links.flatMap((link) => {
    const [near = [], far = []] = link.map(({ switch: name, port }) => {
      const end = switchOf(network, name).ports.get(port);
      return end ? optionMapOf(end) : [];
    });
    const clashes = near.some((one) =>
      far.some((other) => {
        const isSameOption =
          one.optionClass === other.optionClass && one.optionType === other.optionType;
        return isSameOption !== (one.index === other.index);
      }),
    );
    if (!clashes) return [];
    return new UnavailableError(
      `The ends of ${link.map(portAddress).join(' - ')} map Geneve options to different fields, which is not predicted.`,
      'Compare "ovs-ofctl dump-tlv-map" on the two bridges.',
    );
  });
}

function ruleAt(table: number, priority: number): string {
  return `the rule of priority ${priority} in table ${table}`;
}

/** Each thing once, with its first place and the number of the others. */
function summarised(
  found: readonly (readonly [what: string, place: string])[],
): [string, string][] {
  const seen = new Map<string, { first: string; more: number }>();
  for (const [what, first] of found) {
    const known = seen.get(what);
    if (known) known.more++;
    else seen.set(what, { first, more: 0 });
  }
  return [...seen].map(([what, { first, more }]) => [
    what,
    more > 0 ? `${first} and ${more} more` : first,
  ]);
}
