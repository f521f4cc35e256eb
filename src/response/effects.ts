import { parseRule } from '../formats/flow-text/index.js';
import type { Action } from '../network/actions.js';
import { exactMatch } from '../network/match.js';
import type { Network } from '../network/network.js';
import { PORT, type PortRef } from '../network/ports.js';
import { MAX_PRIORITY, NO_OPTIONS, type Rule } from '../network/rule.js';
import type { Block } from '../proxy/relay/blocks.js';
import type { ResponseAction } from './action.js';
import { cutsOf, isCutting } from './cuts.js';

/** What one action comes to, in the network as it is now. */
export interface Effects {
  readonly rules: readonly PlacedRule[];
  readonly portsDown: readonly PortRef[];
  readonly blocks: readonly Block[];
  readonly problems: readonly string[];
}

export interface PlacedRule {
  readonly switch: string;
  readonly rule: Rule;
}

/** Just below the rules that watch probes, so that an isolated switch can still be tested. */
const ISOLATION_PRIORITY = MAX_PRIORITY - 1;
const NONE: Effects = { rules: [], portsDown: [], blocks: [], problems: [] };

export function effectsOf(action: ResponseAction, network: Network): Effects {
  if (action.type === 'Alarm') return NONE;
  const name = action.switch ?? action.suspect ?? '';
  if (!network.switches.has(name)) return { ...NONE, problems: [`there is no switch ${name}`] };
  if (isCutting(action)) return cutting(action, network);
  if (action.type === 'Block_Messages')
    return { ...NONE, blocks: [{ switch: name, types: action.messages }] };
  const texts = action.type === 'Update_forwarding_table' ? action.rules : [];
  return { ...NONE, rules: texts.map((text) => ({ switch: name, rule: parseRule(text) })) };
}

function cutting(action: ResponseAction, network: Network): Effects {
  const cuts = cutsOf(action, network);
  const neighbourPorts = action.type === 'Isolate' ? cuts.map(([, far]) => far) : [];
  const problems = [...new Set(neighbourPorts.map((far) => far.switch))]
    .filter((name) => isOutranked(network, name))
    .map((name) => `${name} has rules of priority 65534 or more, which outrank the isolation`);
  if (cuts.length === 0) problems.push('no link is known that it could cut');
  const rules = neighbourPorts.map((far) => ({
    switch: far.switch,
    rule: {
      table: 0,
      priority: ISOLATION_PRIORITY,
      match: exactMatch({ in_port: BigInt(far.port) }),
      actions: [],
      options: NO_OPTIONS,
    },
  }));
  return { ...NONE, rules, portsDown: cuts.flat(), problems };
}

/** Rules that only hand packets to the controller do no harm: the proxy keeps those back. */
function isOutranked({ switches }: Network, name: string): boolean {
  const rules = switches.get(name)?.rules;
  for (let row = 0; rules && row < rules.size; row++) {
    if (rules.table(row) !== 0 || rules.priority(row) < ISOLATION_PRIORITY) continue;
    if (rules.actions(row).some((each) => !isToController(each))) return true;
  }
  return false;
}

function isToController(action: Action): boolean {
  return (
    action.type === 'controller' || (action.type === 'output' && action.port === PORT.CONTROLLER)
  );
}
