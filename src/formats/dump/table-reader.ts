import { InputError, type Place } from '../../network/errors.js';
import type { Group, Meter } from '../../network/groups.js';
import type { InputNote } from '../../network/network.js';
import { RuleList } from '../../network/rule-list.js';
import { type FlowContext, parseGroup, parseMeter } from '../flow-text/index.js';
import { lacksPrerequisite } from '../flow-text/parse-match.js';
import { showsTraffic, splitRule } from '../flow-text/rule-text.js';
import { fail } from '../flow-text/syntax.js';
import { portsOfGroup } from './mentioned-ports.js';
import { ProtocolClues } from './protocol.js';
import { RowIndex } from './row-index.js';
import type { HeadPart, RuleParts } from './rule-parts.js';
import { type Source, fileOf, scanSource } from './sources.js';
import type { EntryKind } from './wrapping.js';

const MAX_REPLACEMENT_NOTES = 100;

/** Open vSwitch's own rules, which only `ovs-appctl bridge/dump-flows` shows. */
export function isInternalRule(text: string): boolean {
  if (text.startsWith('table_id=254,')) return true;
  return text.startsWith('duration=') && /, priority=18\d{4},/.test(text);
}

/** Gathers one switch's rules, groups and meters from flow text. */
export class TableReader {
  readonly rules: RuleList;
  readonly groups = new Map<number, Group>();
  readonly meters = new Map<number, Meter>();
  readonly notes: InputNote[] = [];
  /** The ports that the text names, each with the first place that does. */
  readonly ports = new Map<number, Place>();
  readonly clues = new ProtocolClues();
  rulesFile?: string;

  readonly #rows: RowIndex;
  #replaced = 0;

  constructor(
    private readonly switchName: string,
    private readonly parts: RuleParts,
    private readonly context: FlowContext,
  ) {
    this.rules = new RuleList(parts.pool);
    this.#rows = new RowIndex(this.rules);
  }

  async read(source: Source): Promise<void> {
    const file = fileOf(source);
    const internalLines: number[] = [];
    await scanSource(source, {
      entry: (kind, text, line) => {
        if (kind !== 'rule') this.#define(kind, text, { file, line });
        else if (isInternalRule(text)) internalLines.push(line);
        else this.#addRule(text, file, line);
      },
      banner: (line) => this.clues.noteBanner(line),
      doubt: (message, place) => this.notes.push({ kind: 'assumed', message, place }),
    });
    if (internalLines.length > 0) {
      this.notes.push({
        kind: 'set-aside',
        message: `Open vSwitch's internal rules (table 254, in-band control) are set aside: ${internalLines.length} in all.`,
        place: { file, line: internalLines[0] },
      });
    }
  }

  #addRule(text: string, file: string, line: number): void {
    if ((this.rulesFile ??= file) !== file) {
      fail(`the rules of ${this.switchName} are in ${this.rulesFile}. Move this one there.`);
    }
    this.clues.noteRule(text);
    const [headText, actionsText] = splitRule(text);
    const head = this.parts.head(headText, this.context);
    const { actionsId, gotoTable, ports } = this.parts.actions(actionsText, this.context);
    const { table, priority, matchId } = head;
    const optionsId = showsTraffic(text) ? this.parts.withTraffic(head.optionsId) : head.optionsId;
    if (gotoTable !== undefined && gotoTable <= table) {
      fail(`goto_table:${gotoTable} must lead past this rule's table, ${table}. Use resubmit.`);
    }
    this.#mention(head.ports, file, line);
    this.#mention(ports, file, line);
    let row = this.#rows.claim(table, priority, matchId);
    if (row === undefined) {
      row = this.rules.addInterned(table, priority, matchId, actionsId, optionsId, line);
    } else {
      this.#noteReplacement(row, { file, line });
      this.rules.replace(row, actionsId, optionsId, line);
    }
    if (head.ignored.length > 0) this.#noteIgnored(head, row, { file, line });
  }

  #define(kind: Exclude<EntryKind, 'rule'>, text: string, place: Required<Place>): void {
    if (kind === 'meter') {
      defineOnce(this.meters, kind, { ...parseMeter(text), place });
      return;
    }
    const group = { ...parseGroup(text, this.context), place };
    this.#mention(portsOfGroup(group), place.file, place.line);
    defineOnce(this.groups, kind, group);
  }

  #mention(ports: readonly number[], file: string, line: number): void {
    for (const port of ports) if (!this.ports.has(port)) this.ports.set(port, { file, line });
  }

  #noteReplacement(row: number, place: Place): void {
    if (++this.#replaced > MAX_REPLACEMENT_NOTES) return;
    const earlier = `the one on line ${this.rules.line(row) ?? 0}`;
    const rest = this.#replaced === MAX_REPLACEMENT_NOTES ? ' Later cases are not listed.' : '';
    const message = `this rule replaces ${earlier}, which has the same table, priority and match.`;
    this.notes.push({ kind: 'replaced-rule', message: message + rest, place });
  }

  #noteIgnored({ ignored: fields }: HeadPart, row: number, place: Place): void {
    this.notes.push({
      kind: 'missing-prerequisite',
      message: `${lacksPrerequisite(fields)} As in ovs-ofctl, the rule ignores ${fields.join(', ')} and so matches more than it says.`,
      rule: { switch: this.switchName, row },
      fields,
      place,
    });
  }
}

function defineOnce<T extends Group | Meter>(all: Map<number, T>, kind: string, added: T): void {
  const earlier = all.get(added.id);
  if (earlier) {
    const reason = `${kind} ${added.id} is already defined on line ${earlier.place?.line ?? 0}.`;
    throw new InputError(`${reason} Remove one, or change its id.`);
  }
  all.set(added.id, added);
}
