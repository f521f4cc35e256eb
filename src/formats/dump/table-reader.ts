import { InputError, type Place } from '../../network/errors.js';
import type { Group, Meter } from '../../network/groups.js';
import type { InputNote, UnreadableEntry } from '../../network/network.js';
import { RuleList } from '../../network/rule-list.js';
import { type FlowContext, parseGroup, parseMeter } from '../flow-text/index.js';
import { lacksPrerequisite } from '../flow-text/parse-match.js';
import { showsTraffic, splitRule } from '../flow-text/rule-text.js';
import { fail } from '../flow-text/syntax.js';
import { parseUnreadable } from '../flow-text/unreadable-text.js';
import { quoted } from '../suggestion.js';
import { FAIL_OPEN_RULE, hiddenRuleIn } from './hidden-rules.js';
import { portsOfGroup } from './mentioned-ports.js';
import { ProtocolClues } from './protocol.js';
import { RowIndex } from './row-index.js';
import type { HeadPart, RuleParts } from './rule-parts.js';
import { type DumpSource, fileOf, scanSource } from './sources.js';
import { asUnreadable, describeUnreadable } from './unreadable.js';
import type { EntryKind } from './wrapping.js';

const MAX_NOTES_OF_A_KIND = 100;

/** Gathers one switch's rules, groups and meters from flow text. */
export class TableReader {
  readonly rules: RuleList;
  readonly groups = new Map<number, Group>();
  readonly meters = new Map<number, Meter>();
  readonly notes: InputNote[] = [];
  /** The ports that the text names, each with the first place that does. */
  readonly ports = new Map<number, Place>();
  readonly clues = new ProtocolClues();
  readonly unreadable: UnreadableEntry[] = [];
  rulesFile?: string;

  readonly #rows: RowIndex;
  #replaced = 0;
  #proseLines = 0;
  #lastProseLine = 0;

  constructor(
    private readonly switchName: string,
    private readonly parts: RuleParts,
    private readonly context: FlowContext,
  ) {
    this.rules = new RuleList(parts.pool);
    this.#rows = new RowIndex(this.rules);
  }

  async read(source: DumpSource): Promise<void> {
    const file = fileOf(source);
    const internalLines: number[] = [];
    let failOpenLine: number | undefined;
    await scanSource(source, {
      entry: (kind, text, line, mayBeCut) => {
        const hidden = kind === 'rule' ? hiddenRuleIn(text) : undefined;
        if (hidden === 'internal') internalLines.push(line);
        else if (hidden === 'fail-open') failOpenLine = line;
        else this.#add(kind, text, file, line, mayBeCut);
      },
      banner: (line) => this.clues.noteBanner(line),
      prose: (text, line) => this.#noteProse(text, { file, line }),
      doubt: (message, place) => this.notes.push({ kind: 'assumed', message, place }),
    });
    if (failOpenLine !== undefined) {
      this.#addRule(FAIL_OPEN_RULE, file, failOpenLine);
      this.notes.push({
        kind: 'assumed',
        message: `${this.switchName} has failed open: it lost its controller, and a hidden rule above all others gives every packet to NORMAL. It is read as "${FAIL_OPEN_RULE}". Restore the controller, or set fail_mode=secure.`,
        place: { file, line: failOpenLine },
      });
    }
    if (internalLines.length > 0) {
      this.notes.push({
        kind: 'set-aside',
        message: `Open vSwitch's internal rules (table 254, in-band control) are set aside: ${internalLines.length} in all.`,
        place: { file, line: internalLines[0] },
      });
    }
  }

  #add(kind: EntryKind, text: string, file: string, line: number, mayBeCut: boolean): void {
    try {
      if (kind === 'rule') this.#addRule(text, file, line);
      else if (kind === 'unreadable') this.#addUnreadable(parseUnreadable(text), { file, line });
      else this.#define(kind, text, { file, line });
    } catch (error) {
      const entry = mayBeCut ? undefined : asUnreadable(kind, text, error);
      if (!entry) throw error;
      this.#addUnreadable(entry, { file, line });
    }
  }

  #addUnreadable(entry: UnreadableEntry, place: Place): void {
    this.unreadable.push({ ...entry, place });
    if (this.unreadable.length > MAX_NOTES_OF_A_KIND) return;
    this.notes.push({
      kind: 'unreadable',
      message: describeUnreadable(this.switchName, entry),
      place,
    });
  }

  #addRule(text: string, file: string, line: number): void {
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
    // Lines count in one file, so a rule from another has none.
    const ownLine = (this.rulesFile ??= file) === file ? line : 0;
    let row = this.#rows.claim(table, priority, matchId);
    if (row === undefined) {
      row = this.rules.addInterned(table, priority, matchId, actionsId, optionsId, ownLine);
    } else {
      this.#noteReplacement(row, { file, line });
      this.rules.replace(row, actionsId, optionsId, ownLine);
    }
    if (head.ignored.length > 0) this.#noteIgnored(head, row, { file, line });
  }

  #define(kind: 'group' | 'meter', text: string, place: Required<Place>): void {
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

  #noteProse(text: string, place: Required<Place>): void {
    this.#lastProseLine = place.line;
    if (++this.#proseLines > MAX_NOTES_OF_A_KIND) return;
    const rest = this.#proseLines === MAX_NOTES_OF_A_KIND ? ' Later cases are not listed.' : '';
    const message = `${quoted(text)} is no rule, and is passed over.${rest}`;
    this.notes.push({ kind: 'set-aside', message, place });
  }

  #noteReplacement(row: number, place: Place): void {
    const line = this.rules.line(row) ?? Infinity;
    if (line < this.#lastProseLine) {
      const reason = `this rule is on line ${line} too, so line ${this.#lastProseLine} seems to start another dump.`;
      fail(`${reason} Give each dump a file of its own.`);
    }
    if (++this.#replaced > MAX_NOTES_OF_A_KIND) return;
    const earlier = line === Infinity ? 'an earlier one' : `the one on line ${line}`;
    const rest = this.#replaced === MAX_NOTES_OF_A_KIND ? ' Later cases are not listed.' : '';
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
