import { unreadableLimits } from '../formats/dump/unreadable.js';
import { guessesAboutSwitches } from '../formats/guesses.js';
import { formatMatch } from '../formats/flow-text/index.js';
import type { CheckResult } from '../hsa/check/check.js';
import type { Problem } from '../hsa/check/problems.js';
import { Predictor } from '../hsa/predictor.js';
import { present } from '../network/errors.js';
import {
  type Endpoint,
  type Expectation,
  type Network,
  countRules,
  switchOf,
} from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { CheckDocument, ProblemDocument } from './documents/check.js';
import { arrivalOf, citations, outcomeDocuments } from './example.js';
import { counted } from './wording.js';

const ERRORS: ReadonlySet<Problem['kind']> = new Set(['loop', 'table-loop', 'failed-expectation']);

export function checkDocument(network: Network, result: CheckResult): CheckDocument {
  const predictor = new Predictor(network);
  const problems = result.problems.map((problem) => problemDocument(predictor, problem));
  const expectations = network.expectations.map((expectation, index) => {
    const kind = problems.find((problem) => problem.expectation === index)?.kind;
    const outcome =
      kind === undefined ? 'holds' : kind === 'failed-expectation' ? 'fails' : 'undecided';
    return { name: nameOf(expectation), result: outcome, ...expectation.place } as const;
  });
  const limits = result.edgePorts > 0 ? [...result.limits] : [NO_EDGE_PORTS];
  limits.push(...unreadableLimits(network));
  const concerned = result.problems.flatMap(({ rules }) => rules.map((rule) => rule.switch));
  const guesses = guessesAboutSwitches(network, concerned);
  const isOpen = limits.length > 0 || expectations.some((each) => each.result === 'undecided');
  const hasErrors = problems.some(({ severity }) => severity === 'error');
  return {
    version: 1,
    network: network.name,
    verdict: hasErrors ? 'faults' : isOpen ? 'inconclusive' : 'clean',
    switches: network.switches.size,
    rules: countRules(network),
    edgePorts: result.edgePorts,
    problems,
    expectations,
    notModelled: [...result.notModelled],
    ...(guesses.length > 0 && { guesses }),
    limits,
  };
}

const NO_EDGE_PORTS =
  'No packet can enter: every port is down or in a link. List the edge ports under ports.';

function problemDocument(predictor: Predictor, problem: Problem): ProblemDocument {
  const { network } = predictor;
  const { example } = problem;
  const [rule] = problem.rules;
  const expectation = 'expectation' in problem ? problem.expectation : undefined;
  const unmet = rule
    ? switchOf(network, rule.switch).rules.match(rule.row)
    : (network.expectations[expectation ?? -1]?.packet ?? []);
  const isInTables = problem.kind === 'table-loop';
  return {
    kind: isInTables ? 'loop' : problem.kind,
    severity: ERRORS.has(problem.kind) ? 'error' : 'warning',
    cause: isInTables ? 'resubmit' : 'cause' in problem ? problem.cause : undefined,
    summary: summaryOf(network, problem),
    packet: formatMatch(example?.packet ?? unmet),
    from: example && portAddress(example.from),
    outcomes: example ? outcomeDocuments(predictor, arrivalOf(network, example)) : [],
    ...citations(network, problem.rules),
    cycle: problem.kind === 'loop' ? problem.cycle.map(portAddress) : undefined,
    expectation,
  };
}

const BLACK_HOLES = {
  'dead-port': 'that it sends to a port which is missing, down or refuses them',
  'ingress-port': 'that it would send back over the link they came by',
  'dead-group': 'that it sends to a group which is missing or has no live bucket',
} as const;

const UNDECIDED = {
  unpredicted: 'it depends on what NORMAL has learned, or on an action that is not modelled',
  'no-packets': 'no packet of its match can enter at its ports',
  limit: 'the analysis met a limit',
} as const;

function summaryOf(network: Network, problem: Problem): string {
  const name = problem.rules[0]?.switch ?? '';
  switch (problem.kind) {
    case 'loop':
      return `packets loop through ${problem.cycle.map(portAddress).join(' → ')}`;
    case 'table-loop':
      return `${problem.switch} resubmits packets until it gives up and drops them`;
    case 'black-hole':
      return problem.cause === 'table-miss'
        ? `${problem.switch} loses packets that are sent to its table ${problem.table} and match no rule there`
        : `${problem.switch} loses packets ${BLACK_HOLES[problem.cause]}`;
    case 'dead-rule':
      return problem.cause === 'shadowed'
        ? `${name} has a rule whose packets are all taken by higher ones`
        : `${name} has a rule that no packet gets to`;
    case 'ambiguous-overlap':
      return `${name} has rules of equal priority that do different things to one packet`;
    case 'missing-prerequisite':
      return `${name} has a rule that ignores ${problem.fields.join(', ')} for want of a prerequisite, and so matches more than it says`;
    case 'failed-expectation': {
      const [first, ...others] = problem.origins.map(portAddress);
      const more = others.length > 0 ? ` and ${counted(others.length, 'other port')}` : '';
      return `"${nameOf(present(network.expectations[problem.expectation]))}" fails from ${first ?? ''}${more}`;
    }
    case 'undecided-expectation':
      return `"${nameOf(present(network.expectations[problem.expectation]))}" is undecided: ${UNDECIDED[problem.cause]}`;
  }
}

function nameOf({ name, packet, from, claim, target }: Expectation): string {
  const source = from.length > 0 ? ` from ${from.map(formatEndpoint).join(', ')}` : '';
  const traffic = packet.length > 0 ? formatMatch(packet) : 'every packet';
  return name ?? `${traffic}${source} ${claim.replace('_', ' ')} ${formatEndpoint(target)}`;
}

function formatEndpoint({ switch: name, port }: Endpoint): string {
  return port === undefined ? name : portAddress({ switch: name, port });
}
