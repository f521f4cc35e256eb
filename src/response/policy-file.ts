import { FORWARDING_ACTIONS } from '../detection/deviation.js';
import { formatRule, parseMatch, parseRule } from '../formats/flow-text/index.js';
import { quoted, suggestion } from '../formats/suggestion.js';
import { parseXml } from '../formats/xml-text.js';
import { InputError, present } from '../network/errors.js';
import { MAX_PRIORITY } from '../network/rule.js';
import { BLOCKABLE, type Blockable } from '../proxy/relay/blocks.js';
import { PolicyElement } from './policy-xml.js';
import {
  ACTION_TYPES,
  type Condition,
  type PolicyAction,
  type Policy,
  type PolicyObject,
} from './policy.js';

const KINDS = [
  ...['forwarding', 'false-report', 'expectation', 'cabling', 'duplicate-dpid'],
  ...['rule-removed', 'table-edited', 'change-refused', 'table-exhaustion'],
  ...['packet-in-flood', 'forged-packet-in', 'arp-poisoning'],
];
const FROM_SWITCH: Blockable[] = ['packet_in', 'flow_removed', 'port_status', 'stats_reply'];
const PARTS = ['subject', 'object', 'condition', 'action', 'exception', 'validity'];
const YEAR_MS = 365 * 86_400_000;

/** The policies, each after those that it names as exceptions. */
export function parsePolicies(text: string, file: string): Policy[] {
  const root = new PolicyElement(parseXml(text, file), file);
  if (root.name !== 'policies') root.refuse(`the root must be <policies>, not <${root.name}>.`);
  if ((root.whole('version', 1, 1_000_000) ?? 1) > 1)
    root.refuse('this WedgeTail reads policies of version 1. Upgrade WedgeTail.');
  const elements = root.allow(['version'], ['policy']).all('policy');
  const ids = new Set<string>();
  for (const element of elements) {
    const id = element.required('id');
    if (ids.has(id)) element.refuse(`there is already a policy ${quoted(id)}. Rename one of them.`);
    ids.add(id);
  }
  return exceptionsFirst(
    elements.map((element) => readPolicy(element, ids)),
    file,
  );
}

function readPolicy(element: PolicyElement, ids: ReadonlySet<string>): Policy {
  element.allow(['id'], PARTS);
  const subject = readSubject(element.one('subject'));
  const actions = element.all('action').map((action) => readAction(action, subject));
  if (actions.length === 0) element.refuse('<policy> needs an <action>.');
  const validity = element.one('validity').allow([], 'text');
  return {
    id: element.required('id'),
    subject,
    objects: element.all('object').map(readObject),
    conditions: element.all('condition').map(readCondition),
    actions,
    exceptions: element.all('exception').map((exception) => {
      const id = exception.allow(['policy']).required('policy');
      if (!ids.has(id)) exception.refuse(`there is no policy ${quoted(id)}.${suggestion(id, ids)}`);
      return id;
    }),
    validityMs: present(validity.whole('validity', 1, YEAR_MS, validity.text)),
    line: element.line,
  };
}

function readSubject(element: PolicyElement): string | undefined {
  if (element.choice('type', ['controller', 'switch']) === 'switch')
    return element.allow(['type', 'id']).required('id');
  element.allow(['type']);
  return undefined;
}

function readObject(element: PolicyElement): PolicyObject {
  const type = element.allow(['type', 'id']).choice('type', ['switch', 'flow', 'packet']);
  const id = element.required('id');
  if (type === 'switch') return { type, name: id };
  const cookie = /^cookie=(0x[\da-f]{1,16}|\d{1,19})$/i.exec(id)?.[1];
  if (type === 'flow' && cookie) return { type, match: [], cookie: BigInt(cookie) };
  return { type, match: element.parsing(() => parseMatch(id)) };
}

function readCondition(element: PolicyElement): Condition {
  element.allow(['kind', 'action', 'confidence', 'count']);
  const confidence = element.optional('confidence') ?? '0';
  if (!/^(0(\.\d+)?|1(\.0+)?)$/.test(confidence))
    element.refuse(`"confidence" is a number from 0 to 1, not ${quoted(confidence)}.`);
  return {
    kinds: element.choices('kind', KINDS),
    actions: element.choices('action', FORWARDING_ACTIONS),
    confidence: Number(confidence),
    count: element.whole('count', 1, 1_000_000) ?? 1,
  };
}

function readAction(element: PolicyElement, subject: string | undefined): PolicyAction {
  const type = element.choice('type', ACTION_TYPES);
  const target = element.optional('switch');
  switch (type) {
    case 'Isolate':
      element.allow(['type', 'switch']);
      return { type, switch: target };
    case 'Update_forwarding_table': {
      const rules = element.allow(['type', 'switch'], ['rule']).all('rule').map(readRule);
      if (rules.length > 0 && (target ?? subject) === undefined)
        element.refuse('say whose table gets these rules, with "switch" or a switch as subject.');
      return { type, switch: target ?? subject, rules };
    }
    case 'Alarm':
      return { type, message: element.allow(['type', 'message']).optional('message') };
    case 'Block_Messages':
      element.allow(['type', 'switch', 'messages']);
      return {
        type,
        switch: target,
        messages: element.choices('messages', BLOCKABLE) ?? FROM_SWITCH,
      };
    case 'Test_Again':
      element.allow(['type', 'switch', 'every', 'passes']);
      return {
        type,
        switch: target,
        everyMs: element.whole('every', 100, YEAR_MS) ?? 30_000,
        passes: element.whole('passes', 1, 1000) ?? 1,
      };
  }
}

function readRule(element: PolicyElement): string {
  const rule = element.parsing(() => parseRule(element.allow([], 'text').text));
  const { cookie, idleTimeout, hardTimeout } = rule.options;
  if (cookie !== 0n || idleTimeout > 0 || hardTimeout > 0)
    element.refuse('WedgeTail gives this rule its cookie and its timeout. Leave them out.');
  if (rule.priority >= MAX_PRIORITY - 1)
    element.refuse('the two highest priorities are for probes and isolation. Use 65533 or less.');
  return formatRule(rule);
}

function exceptionsFirst(policies: readonly Policy[], file: string): Policy[] {
  const ordered = new Map<string, Policy>();
  for (let rest = policies; rest[0];) {
    const waiting = rest.filter((policy) => {
      if (!policy.exceptions.every((id) => ordered.has(id))) return true;
      ordered.set(policy.id, policy);
      return false;
    });
    if (waiting.length === rest.length) {
      const reason = `the exceptions of ${quoted(rest[0].id)} lead round in a circle. Remove one of them.`;
      throw new InputError(reason, { file, line: rest[0].line });
    }
    rest = waiting;
  }
  return [...ordered.values()];
}
