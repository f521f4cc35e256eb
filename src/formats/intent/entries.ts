import { InputError, type Place } from '../../network/errors.js';
import type { UnreadableEntry } from '../../network/network.js';
import { DEFAULT_PRIORITY, MAX_PRIORITY } from '../../network/rule.js';
import { portsOfActions, portsOfGroup, portsOfMatch } from '../dump/mentioned-ports.js';
import { parseGroup, parseMeter, parseRule } from '../flow-text/index.js';
import { fail } from '../flow-text/syntax.js';
import { formatUnreadable } from '../flow-text/unreadable-text.js';
import { type YamlNode, isNull } from '../yaml-text.js';
import { unsigned } from './words.js';

const MAX_QUOTED = 2000;

/** A rule, group or meter that a controller lists, as flow text. */
export interface ListedEntry {
  readonly text: string;
  readonly place: Place;
  readonly ports: readonly number[];
}

/** As the reply gives them. */
interface RuleSettings {
  readonly table?: string;
  readonly priority?: string;
  readonly cookie?: string;
  readonly idleTimeout?: string;
  readonly hardTimeout?: string;
}

export function listedRule(
  node: YamlNode,
  settings: RuleSettings,
  translate: () => { match: readonly string[]; actions: string },
): ListedEntry {
  const { table = '0', priority = String(DEFAULT_PRIORITY), cookie = '0' } = settings;
  const { idleTimeout = '0', hardTimeout = '0' } = settings;
  const identity = { table: small(table, 254), priority: small(priority, MAX_PRIORITY) };
  return listed(node, { kind: 'rule', ...identity }, () => {
    const { match, actions } = translate();
    const head = [
      `cookie=${unsigned(cookie, 64)},table=${unsigned(table, 8)}`,
      `idle_timeout=${unsigned(idleTimeout, 16)},hard_timeout=${unsigned(hardTimeout, 16)}`,
      `priority=${unsigned(priority, 16)}`,
    ];
    const text = `${[...head, ...withoutIdlePcp(match)].join()} actions=${actions}`;
    const rule = parseRule(text, { onIgnoredFields: () => undefined });
    if (rule.actions.some((each) => each.type === 'goto_table' && each.table <= rule.table)) {
      fail('it goes to a table that is not past its own.');
    }
    return { text, ports: [...portsOfMatch(rule.match), ...portsOfActions(rule.actions)] };
  });
}

export function listedGroup(node: YamlNode, id: string, translate: () => string): ListedEntry {
  return listed(node, { kind: 'group', id: small(id, 2 ** 32 - 1) }, () => {
    const text = translate();
    return { text, ports: portsOfGroup(parseGroup(text)) };
  });
}

export function listedMeter(node: YamlNode, id: string, translate: () => string): ListedEntry {
  return listed(node, { kind: 'meter', id: small(id, 2 ** 32 - 1) }, () => {
    const text = translate();
    parseMeter(text);
    return { text, ports: [] };
  });
}

/** An entry that cannot be put into flow text is kept as unreadable, and the rest are read. */
function listed(
  node: YamlNode,
  identity: Omit<UnreadableEntry, 'text' | 'reason'>,
  translate: () => Omit<ListedEntry, 'place'>,
): ListedEntry {
  const { place } = node;
  try {
    return { ...translate(), place };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const entry = { ...identity, reason: error.reason, text: compact(node).slice(0, MAX_QUOTED) };
    return { text: formatUnreadable(entry), ports: [], place };
  }
}

/** OpenFlow 1.0 reports a priority of 0 beside "no tag", where in flow text one asks for a tag. */
function withoutIdlePcp(match: readonly string[]): readonly string[] {
  const isUntagged = match.some((word) => /^(?:dl_vlan=0xffff|vlan_vid=(?:0x)?0+)$/.test(word));
  return isUntagged ? match.filter((word) => !/^(?:dl_)?vlan_pcp=(?:0x)?0+$/.test(word)) : match;
}

function small(text: string, most: number): number | undefined {
  return /^(?:\d+|0x[\da-f]+)$/i.test(text) && Number(text) <= most ? Number(text) : undefined;
}

/** The entry on one line, without its counters. */
function compact(node: YamlNode): string {
  if (node.kind === 'scalar') return isNull(node) ? 'null' : node.text.slice(0, MAX_QUOTED);
  if (node.kind === 'list') return `[${node.items.map(compact).join(', ')}]`;
  const telling = [...node.entries].filter(
    ([key]) => !/count|duration|statistics|^(?:life|liveType|lastSeen|packets|bytes)$/i.test(key),
  );
  return `{${telling.map(([key, value]) => `${key}: ${compact(value)}`).join(', ')}}`;
}
