import { basename } from 'node:path';
import type { Place } from '../../../network/errors.js';
import { unframe } from '../../dump/framing.js';
import { bridgeInHeading, isProse } from '../../dump/prose.js';
import { headingOf, recognise } from '../../dump/surroundings.js';
import { withoutPrompts } from '../lines.js';
import type { Source } from '../topology.js';

type OutputKind = 'ports' | 'vsctl' | 'records' | 'flows' | 'groups' | 'meters';

/** What one command printed. A file may hold several, as a saved terminal session does. */
export interface CommandOutput extends Source {
  readonly kind: OutputKind | 'error' | 'other';
  /** The bridge that its command names, in the text or in sosreport's name for the file. */
  readonly bridge?: string;
  /** Its command asked for some of the rules only. */
  readonly isPart?: boolean;
  /** With no line when it is the whole file. */
  readonly place: Place;
}

/** In the order in which they are tried. */
const SIGNATURES: readonly (readonly [OutputKind, RegExp])[] = [
  ['ports', /^[ \t]*(?:OFPT_FEATURES_REPLY|OFPST_PORT_DESC|\w+\(\S+\): addr:)/m],
  ['vsctl', /^[ \t]*Bridge \S+[ \t]*$/m],
  ['records', /^ofport +: |^external_ids +: .*ovn-encap-ip=/m],
  [
    'flows',
    /^[ \t]*(?:OFP|NX)ST_FLOW |^[ \t]*(?:add )?(?!group_id)(?:\w+[=,].*[ ,]|\w+ )?actions?=/m,
  ],
  ['groups', /^[ \t]*(?:OFPST_GROUP_DESC|group_id=\d+,\s*type=)/m],
  ['meters', /^[ \t]*(?:OFPST_METER_CONFIG|meter=\d)/m],
];

const COMMAND = /\b(?:ovs-(?:ofctl|vsctl|appctl|dpctl)|dpctl) /;
const BOUNDARY =
  /^.{0,200}\b(?:ovs-\w+|dpctl) .*|^\*\*\* \S+ -+$|^(?:OFP|NX)S?T_[A-Z_]+|^mininet> (?:net|links|dump) *$|^[^=\n]{2,80}(?=\n\s*(?:(?:```|~~~).*\n\s*)?(?:cookie=|(?:OFP|NX)ST_FLOW))/gm;
const FIRST_RULE = /^[ \t]*(?:cookie=|duration=|(?:table|priority)=.*actions=)/m;
const SOME_RULES =
  /dump-(?:flows|groups|meters?) .*(?:\w[=,]|\|)|dump-flows(?: -\S+| OpenFlow\S+)* \w\S* +["'a-z]/;
const BRIDGE_VERB = /(?:show|dump-(?:flows|groups|meters|ports-desc))/.source;

/** Empty if the file holds nothing from Open vSwitch. */
export function outputsOf(source: Source): CommandOutput[] {
  const { file } = source;
  const parts = split(source.text).filter(({ text }) => withoutPrompts(text) !== '');
  const outputs = parts.map(({ text, line, bridge, isPart }): CommandOutput => {
    const kind = kindOf(text);
    const place = parts.length === 1 && line === 1 ? { file } : { file, line };
    return { file, kind, text, bridge: bridge ?? bridgeInSosName(file), isPart, place };
  });
  const isFromOvs =
    outputs.some(({ kind }) => kind !== 'other') || /^ovs-\w+_/.test(basename(file));
  return isFromOvs ? outputs : [];
}

/** The output with its line numbers in the file. */
export function inPlace({ file, text, place }: CommandOutput): Source {
  return { file, text: '\n'.repeat((place.line ?? 1) - 1) + text };
}

/** What the tool said in place of a dump. Its log lines come first, and its verdict last. */
export function errorIn(text: string): string | undefined {
  const lines = withoutPrompts(text).trim().split('\n');
  const isError = (line: string): boolean =>
    line.startsWith('OFPT_ERROR') ||
    (recognise(line.trim())?.kind === 'refused' && !/^(?:OFP|NX)S?T_/.test(line));
  return isError(lines[0] ?? '') ? lines.slice(0, 5).findLast(isError)?.slice(0, 200) : undefined;
}

function kindOf(text: string): CommandOutput['kind'] {
  const [kind] = SIGNATURES.find(([, signature]) => signature.test(text)) ?? [];
  if (kind === undefined && holdsFramedRules(text)) return 'flows';
  return kind ?? (errorIn(text) === undefined ? 'other' : 'error');
}

function holdsFramedRules(text: string): boolean {
  const at = text.indexOf('actions=');
  if (at < 0) return false;
  const end = text.indexOf('\n', at);
  const line = text.slice(text.lastIndexOf('\n', at) + 1, end < 0 ? undefined : end);
  const [first = ''] = unframe(line, false)?.lines ?? [];
  return /duration=|priority=|ST_FLOW|group_id=/.test(first);
}

interface Part extends Pick<CommandOutput, 'text' | 'bridge' | 'isPart'> {
  readonly line: number;
}

/** A new output starts after each command, and at the banner of another kind of reply. */
function split(text: string): Part[] {
  const parts: Part[] = [];
  let [start, line] = [0, 1];
  let command: Pick<Part, 'bridge' | 'isPart'> = {};
  const cut = (end: number, next: number): void => {
    const part = text.slice(start, end);
    // Rules that follow a list of ports with no command between are an output of their own.
    const rules = /^(?:ports|vsctl|records)$/.test(kindOf(part)) ? part.search(FIRST_RULE) : -1;
    if (rules > 0) {
      cut(start + rules, start + rules);
      cut(end, next);
      return;
    }
    parts.push({ text: part, line, ...command });
    line += part.split('\n').length - 1;
    start = next;
  };
  for (const { 0: found, index } of text.matchAll(BOUNDARY)) {
    if (/^(?:OFP|NX)S?T_/.test(found)) {
      const [before, after] = [text.slice(start, Math.min(index, start + 4096)), `${found} `];
      const continues =
        /^OFPT_(?:GET_CONFIG|ERROR)/.test(found) || kindOf(before) === kindOf(after);
      if (!continues && withoutPrompts(before) !== '') cut(index, index);
      continue;
    }
    const next = commandIn(found.trim());
    if (!next) continue;
    cut(index, index + found.length);
    command = next;
  }
  cut(text.length, text.length);
  return parts;
}

/** What a command or a heading says of the output after it. Undefined for any other line. */
function commandIn(line: string): Pick<Part, 'bridge' | 'isPart'> | undefined {
  const surrounding = recognise(line) ?? (line.includes('actions=') ? undefined : headingOf(line));
  const isPart = SOME_RULES.test(line);
  if (surrounding?.kind === 'heading') return { bridge: surrounding.bridge, isPart };
  if (COMMAND.test(line)) {
    return surrounding && surrounding.kind !== 'refused'
      ? { bridge: bridgeInCommand(line), isPart }
      : undefined;
  }
  if (line.startsWith('mininet> ')) return {};
  const bridge = isProse(line) ? bridgeInHeading(line) : undefined;
  return bridge === undefined ? undefined : { bridge };
}

function bridgeInCommand(command: string): string | undefined {
  const words = new RegExp(`ovs-ofctl .*?${BRIDGE_VERB} (.*)`).exec(command)?.[1]?.split(/ +/);
  return words?.find((word) => /^(?!openflow1\d)\w/i.test(word));
}

/** sosreport names a file after its command: `ovs-ofctl_-O_OpenFlow13_dump-flows_br-int`. */
function bridgeInSosName(file: string): string | undefined {
  const options = /(?:-[^_]*_(?:OpenFlow\d+_)?)*/.source;
  const name = new RegExp(
    `ovs-(?:ofctl|appctl)_.*?${BRIDGE_VERB}_${options}(.+?)(?:\\.txt|\\.out)?$`,
  );
  return name.exec(basename(file))?.[1];
}
