import { formatMatch } from '../formats/flow-text/index.js';
import { checkNetwork } from '../hsa/check/check.js';
import type { Problem } from '../hsa/check/problems.js';
import { withFailedPorts } from '../network/failures.js';
import type { Network } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import { RuleList } from '../network/rule-list.js';
import { ruleKey } from '../network/rule.js';
import type { ResponseAction } from './action.js';
import { cutOffBy, cutsOf, isCutting } from './cuts.js';
import { effectsOf } from './effects.js';

interface NamedExpectation {
  expectation: string;
  line?: number;
}

interface Impact {
  cutsTraffic: boolean;
  links: string[][];
  cutOff: string[];
  expectations: number;
  breaks: (NamedExpectation & { from?: string; packet?: string })[];
  undecided: NamedExpectation[];
}

type Unmet = Extract<Problem, { expectation: number }>;

/**
 * What an action would do beside those in force. Its links count as down and the controller's rules
 * as they are now, since no one can tell how, or whether, the controller will route round them.
 */
export function impactOf(
  action: ResponseAction,
  active: readonly ResponseAction[],
  network: Network,
): Impact {
  const others = active.filter(({ id }) => id !== action.id);
  const { rules, portsDown } = effectsOf(action, network);
  const changesForwarding = rules.length + portsDown.length > 0;
  const [before, after] = [others, [...others, action]].map((actions) =>
    changesForwarding ? unmetIn(withActions(network, actions)) : [],
  ) as [Unmet[], Unmet[]];
  const failed = (each: Unmet): boolean => each.kind === 'failed-expectation';
  const wasFailing = new Set(before.filter(failed).map(({ expectation }) => expectation));
  const fresh = after.filter(({ expectation }) => !wasFailing.has(expectation));
  const named = ({ expectation: index }: Unmet): NamedExpectation => {
    const { name, place } = network.expectations[index] ?? {};
    return { expectation: name ?? `number ${index + 1}`, line: place?.line };
  };
  return {
    cutsTraffic: action.type !== 'Alarm' && action.type !== 'Test_Again',
    links: cutsOf(action, network).map((link) => link.map(portAddress)),
    cutOff: isCutting(action) ? cutOffBy(action, others.filter(isCutting), network) : [],
    expectations: network.expectations.length,
    breaks: fresh.filter(failed).map((each) => ({
      ...named(each),
      from: each.example && portAddress(each.example.from),
      packet: each.example && formatMatch(each.example.packet),
    })),
    undecided: fresh.filter((each) => !failed(each)).map(named),
  };
}

function unmetIn(network: Network): Unmet[] {
  if (network.expectations.length === 0) return [];
  return checkNetwork(network).problems.filter((problem) => 'expectation' in problem);
}

function withActions(network: Network, actions: readonly ResponseAction[]): Network {
  const effects = actions.map((action) => effectsOf(action, network));
  const added = effects.flatMap(({ rules }) => rules);
  const switches = new Map(network.switches);
  for (const [name, sw] of network.switches) {
    const own = added.filter((each) => each.switch === name).map(({ rule }) => rule);
    if (own.length === 0) continue;
    // The proxy lets no rule of the response's replace one of the controller's.
    const byKey = new Map([...own, ...sw.rules].map((rule) => [ruleKey(rule), rule]));
    switches.set(name, { ...sw, rules: RuleList.from(byKey.values(), network.pool) });
  }
  const down = effects.flatMap(({ portsDown }) => portsDown);
  return withFailedPorts({ ...network, switches }, down);
}
