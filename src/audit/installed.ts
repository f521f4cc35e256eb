import { effectKey } from '../detection/cause.js';
import type { AuditResult, Note } from '../detection/result.js';
import { listed, quoted } from '../formats/suggestion.js';
import { InputError, present } from '../network/errors.js';
import { type Network, type Switch, switchOf } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { withoutCounterparts } from './unreadable.js';

interface Pairing {
  readonly intended: Network;
  /** The intended switches and cabling, with the other tables. */
  readonly installed: Network;
  readonly notes: Note[];
}

/**
 * Puts the tables that production reports into the intended network's switches. A port that only
 * those tables know becomes an edge port of both, so that a leak to it is seen.
 */
export function pairWithInstalled(intended: Network, other: Network): Pairing {
  const notes: Note[] = [];
  const isSingle = intended.switches.size === 1 && other.switches.size === 1;
  const pairs = [...intended.switches.values()].map((ours) => {
    const theirs = isSingle
      ? present([...other.switches.values()][0])
      : other.switches.get(ours.name);
    if (!theirs) {
      throw new InputError(
        `--installed has no switch ${quoted(ours.name)} (it has ${listed(other.switches.keys())}). It needs the tables of every switch.`,
      );
    }
    checkPortNames(ours, theirs);
    const ports = new Map([...theirs.ports, ...ours.ports]);
    const { rules, rulesFile, groups, meters, unreadable } = withoutCounterparts(theirs, ours);
    return [
      { ...withoutCounterparts(ours, theirs), ports },
      { ...ours, ports, rules, rulesFile, groups, meters, unreadable },
    ] as const;
  });

  const strangers = isSingle
    ? []
    : [...other.switches.keys()].filter((name) => !intended.switches.has(name));
  if (strangers.length > 0) {
    throw new InputError(
      `--installed has switches that the network lacks: ${listed(strangers)}. Add them to the network, or leave them out.`,
    );
  }
  const links = new Set(intended.links.map(linkName));
  const unknown = other.links.map(linkName).filter((link) => !links.has(link));
  if (unknown.length > 0) {
    notes.push({
      kind: 'cabling',
      message: `--installed has links that the network lacks, and the shadow was built without them: ${listed(unknown)}`,
    });
  }

  const side = (index: 0 | 1): Map<string, Switch> =>
    new Map(pairs.map((pair) => [pair[index].name, pair[index]]));
  return {
    intended: { ...intended, switches: side(0) },
    installed: {
      ...intended,
      name: `${intended.name} (installed)`,
      switches: side(1),
      pool: other.pool,
      expectations: [],
    },
    notes,
  };
}

/** The rules that only one of two networks with the same switches has. */
export function tableDifferences(
  intended: Network,
  reported: Network,
): NonNullable<AuditResult['differences']> {
  const missing: RuleRef[] = [];
  const added: RuleRef[] = [];
  for (const name of intended.switches.keys()) {
    const ours = rulesByKey(intended, name);
    const theirs = rulesByKey(reported, name);
    for (const [key, ref] of ours) if (!theirs.has(key)) missing.push(ref);
    for (const [key, ref] of theirs) if (!ours.has(key)) added.push(ref);
  }
  return { missing, added };
}

function rulesByKey(network: Network, name: string): Map<string, RuleRef> {
  const refs = Array.from({ length: switchOf(network, name).rules.size }, (_, row) => ({
    switch: name,
    row,
  }));
  return new Map(refs.map((ref) => [effectKey(network, ref), ref]));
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

function linkName(link: Network['links'][number]): string {
  return link.map(portAddress).sort().join(' - ');
}
