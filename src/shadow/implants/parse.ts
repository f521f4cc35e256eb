import { FORWARDING_ACTIONS } from '../../detection/deviation.js';
import { parsePort } from '../../formats/flow-text/context.js';
import { type FlowContext, contextOf, parseMatch } from '../../formats/flow-text/index.js';
import { listed, quoted, suggestion } from '../../formats/suggestion.js';
import { canSend } from '../../hsa/output-ports.js';
import { InputError } from '../../network/errors.js';
import { findField } from '../../network/fields.js';
import { type Match, matchKey, termOf } from '../../network/match.js';
import type { Network, Switch } from '../../network/network.js';
import { formatPort } from '../../network/ports.js';
import type { Implant } from './implant.js';

const ACTIONS = [...FORWARDING_ACTIONS, 'withhold'] as const;
const DEFAULT_DELAY_MS = 20;
const MAX_DELAY_MS = 5000;
const SPARED_PER_FLOW = 16;

/** Reads the text after `=`, which is undefined where there is none. */
type Option = (value: string | undefined, sw: Switch) => Partial<Implant>;

const OPTIONS = new Map<string, readonly [Option, onlyFor?: Implant['action']]>([
  ['share', [(value) => ({ share: amount('share', value, 1) })]],
  ['controller', [flag('controller')]],
  [
    'spare-probes',
    [(value) => ({ sparedPerFlow: amount('spare-probes', value ?? SPARED_PER_FLOW, 1e6) })],
  ],
  ['hidden', [flag('hidden')]],
  ['lie', [(value) => ({ hidden: true, lie: lieOf(value) })]],
  ['ms', [(value) => ({ delayMs: amount('ms', value, MAX_DELAY_MS) }), 'delay']],
  [
    'to',
    [(value = '', sw) => ({ to: usablePort(parsePort(value, contextOf(sw)), sw) }), 'misroute'],
  ],
  ['field', [(value = '') => ({ field: rewritable(value) }), 'generate']],
  ['fabricate', [flag('fabricate'), 'generate']],
]);

/** Reads `SWITCH:ACTION[,OPTION...]`; see docs/reference/implants.md. */
export function parseImplant(text: string, network: Network): Implant {
  try {
    const sw = switchNamedIn(text, network);
    const [verb = '', ...words] = text.slice(sw.name.length + 1).split(',');
    return { ...readOptions(actionOf(verb), words, sw), text };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`implant ${quoted(text)}: ${error.reason}`);
  }
}

/** Both names and options may hold colons, so the text cannot simply be split. */
function switchNamedIn(text: string, { switches }: Network): Switch {
  const [sw] = [...switches.values()]
    .filter(({ name }) => text.startsWith(`${name}:`))
    .sort((a, b) => b.name.length - a.name.length);
  if (sw) return sw;
  const name = /^([^,]*):/.exec(text)?.[1];
  if (name === undefined) throw new InputError('write it as SWITCH:ACTION, such as s3:drop.');
  const names = [...switches.keys()];
  throw new InputError(
    `there is no switch ${quoted(name)} (there are ${listed(names)}).${suggestion(name, names)}`,
  );
}

function actionOf(word: string): Implant['action'] {
  const action = ACTIONS.find((each) => each === word);
  if (action) return action;
  throw new InputError(
    `${quoted(word)} is not an action (there are ${listed(ACTIONS)}).${suggestion(word, ACTIONS)}`,
  );
}

function readOptions(
  action: Implant['action'],
  words: readonly string[],
  sw: Switch,
): Omit<Implant, 'text'> {
  if (action === 'withhold' && words.length > 0) throw new InputError('withhold takes no options.');
  const chosen: Partial<Implant> = {};
  const matchWords: string[] = [];
  for (const word of words) {
    const [, key = '', value] = /^([^=]*)(?:=(.*))?$/s.exec(word.trim()) ?? [];
    const [option, onlyFor = action] = OPTIONS.get(key) ?? [];
    if (onlyFor !== action) throw new InputError(`${key} is an option of ${onlyFor} alone.`);
    if (option) Object.assign(chosen, option(value, sw));
    else if (key === 'match') matchWords.push(value ?? '');
    else matchWords.push(word);
  }
  const matches = matchesOf(matchWords, contextOf(sw));
  for (const match of matches) {
    const inPort = termOf(match, 'in_port');
    if (inPort) usablePort(Number(inPort.value), sw);
  }
  const defaults = {
    controller: false,
    sparedPerFlow: 0,
    share: 1,
    fabricate: false,
    hidden: false,
  };
  return { switch: sw.name, action, matches, delayMs: DEFAULT_DELAY_MS, ...defaults, ...chosen };
}

/** A transport port without a protocol stands for TCP and UDP, over either version of IP. */
function matchesOf(words: readonly string[], context: FlowContext): Match[] {
  const attempt = (...more: string[]): Match => parseMatch([...words, ...more].join(), context);
  try {
    return [attempt()];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const key = words.map((word) => word.split('=')[0] ?? '').find((word) => isMistyped(word));
    if (key) throw new InputError(`${quoted(key)} is no option.${suggestion(key, OPTIONS.keys())}`);
    if (!words.some((word) => /^tp_(src|dst)=/.test(word))) throw error;
    const versions = words.includes('ip') ? [''] : words.includes('ipv6') ? ['6'] : ['', '6'];
    const found = new Map<string, Match>();
    for (const protocol of versions.flatMap((version) => [`tcp${version}`, `udp${version}`])) {
      try {
        const match = attempt(protocol);
        found.set(matchKey(match), match);
      } catch {
        // The other fields belong to the other version of IP, or are wrong with any protocol.
      }
    }
    if (found.size === 0) throw error;
    return [...found.values()];
  }
}

function isMistyped(key: string): boolean {
  return key.length > 4 && !findField(key) && suggestion(key, OPTIONS.keys()) !== '';
}

function flag(name: 'controller' | 'hidden' | 'fabricate'): Option {
  return (value) => {
    if (value !== undefined) throw new InputError(`${name} takes no value.`);
    return { [name]: true };
  };
}

function amount(name: string, value: string | number | undefined, most: number): number {
  const number = Number(value);
  if (number > 0 && number <= most) return number;
  throw new InputError(`${name} must be a number above 0 and at most ${most}.`);
}

function lieOf(value = 'deny'): Implant['lie'] {
  if (value === 'deny' || value === 'inflate') return value;
  throw new InputError('lie must be deny or inflate.');
}

function usablePort(port: number, sw: Switch): number {
  if (canSend(sw, port)) return port;
  const up = [...sw.ports.keys()].filter((each) => canSend(sw, each));
  throw new InputError(
    `${sw.name} has no port ${formatPort(port)} that is up (it has ${listed(up)}).`,
  );
}

function rewritable(name: string): Implant['field'] {
  if (name === 'payload') return name;
  const field = findField(name);
  const base = field?.slices[0]?.base;
  if (field?.kind === 'header' && field.writable && base !== 'vlan_tci') return base;
  throw new InputError(
    `field must be payload or a header field that can be rewritten in place, such as eth_src, nw_src or tp_src; ${quoted(name)} is neither.`,
  );
}
