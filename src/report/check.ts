import { unreadableLimits } from '../formats/dump/unreadable.js';
import { guessesAboutSwitches } from '../formats/guesses.js';
import { formatGroup, formatMatch } from '../formats/flow-text/index.js';
import type { CheckResult } from '../hsa/check/check.js';
import type { Problem } from '../hsa/check/problems.js';
import type { Predictor } from '../hsa/predictor.js';
import { present } from '../network/errors.js';
import { type Expectation, type Network, countRules, switchOf } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { CheckDocument, ProblemDocument } from './documents/check.js';
import { formatClaim } from './expectation.js';
import {
  arrivalOf,
  citations,
  failedDocument,
  outcomeDocuments,
  packetsAt,
  predictorsOf,
  stepDocument,
  withDown,
} from './example.js';
import { counted } from './wording.js';

const ERRORS: ReadonlySet<Problem['kind']> = new Set(['loop', 'table-loop', 'failed-expectation']);

export function checkDocument(network: Network, result: CheckResult): CheckDocument {
  const predictorFor = predictorsOf(network);
  const problems = result.problems.map((problem) =>
    problemDocument(predictorFor(problem.failed ?? result.failed), problem),
  );
  const expectations = network.expectations.map((expectation, index) => {
    const kinds = problems.filter((each) => each.expectation === index).map(({ kind }) => kind);
    const outcome =
      kinds.length === 0 ? 'holds' : kinds.includes('failed-expectation') ? 'fails' : 'undecided';
    return { name: nameOf(expectation), result: outcome, ...expectation.place } as const;
  });
  const limits = result.hasWayIn ? [...result.limits] : [NO_EDGE_PORTS];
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
    conversations: result.conversations || undefined,
    failed: failedDocument(result.failed),
    failures: result.failures || undefined,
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
    severity: ERRORS.has(problem.kind) && !problem.isUnlikely ? 'error' : 'warning',
    cause: isInTables ? 'resubmit' : 'cause' in problem ? problem.cause : undefined,
    summary: summaryOf(network, problem) + withDown(failedDocument(problem.failed)),
    packet: formatMatch(example?.packet ?? unmet),
    from: example && portAddress(example.from),
    outcomes: example ? outcomeDocuments(predictor, arrivalOf(network, example)) : [],
    ...citations(network, problem.rules),
    ...detailsOf(network, problem),
    step: stepDocument(problem.step),
    failed: failedDocument(problem.failed),
    expectation,
  };
}

/** What only one kind of problem has. */
function detailsOf(network: Network, problem: Problem): Partial<ProblemDocument> {
  switch (problem.kind) {
    case 'loop':
      return {
        cycle: problem.cycle.map(portAddress),
        packets: problem.packets.matches.map((match) => formatMatch(match)),
        except:
          problem.packets.except.length > 0
            ? problem.packets.except.map((match) => formatMatch(match))
            : undefined,
        morePackets: problem.packets.isWhole ? undefined : true,
      };
    case 'dead-rule': {
      const { switch: name, row } = present(problem.rules[0]);
      return { table: switchOf(network, name).rules.table(row), unmet: problem.unmet };
    }
    case 'never-sent': {
      const group = problem.group && switchOf(network, problem.switch).groups.get(problem.group.id);
      return { group: group && formatGroup(group) };
    }
    default:
      return {};
  }
}

const BLACK_HOLES = {
  'dead-port': 'that it sends to a port which is missing, down or refuses them',
  'ingress-port': 'that it would send back over the link they came by',
  'dead-group': 'that it sends to a group which is missing or has no live bucket',
} as const;

const LOST = {
  first: '',
  reply: ': the reply does not get back as it should',
  established: ': the packet after the reply does not arrive',
} as const;

const UNDECIDED = {
  unpredicted: 'it depends on what a switch has learned, or on something that is not modelled',
  'no-packets': 'no packet of its match can enter at its ports',
  limit: 'the analysis met a limit',
} as const;

function summaryOf(network: Network, problem: Problem): string {
  const name = problem.rules[0]?.switch ?? '';
  const packets = packetsAt(problem.step) + (problem.isUnlikely ? ' from a LOCAL port' : '');
  switch (problem.kind) {
    case 'loop':
      return `${packets} loop through ${problem.cycle.map(portAddress).join(' → ')}`;
    case 'table-loop':
      return `${problem.switch} resubmits ${packets} until it gives up and drops them`;
    case 'black-hole':
      return problem.cause === 'table-miss'
        ? `${problem.switch} loses packets that are sent to its table ${problem.table} and match no rule there`
        : `${problem.switch} loses packets ${BLACK_HOLES[problem.cause]}`;
    case 'no-reply':
      return `connections from ${portAddress(problem.from)} to ${portAddress(problem.to)} are committed, but no reply gets back`;
    case 'never-sent':
      return problem.group
        ? `${problem.switch}'s group ${problem.group.id} has ${counted(problem.group.buckets.length, 'bucket')} in which a packet is rewritten and never sent`
        : `${problem.switch} has a rule that rewrites a packet and never sends it`;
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
      return `"${nameOf(present(network.expectations[problem.expectation]))}" fails from ${first ?? ''}${more}${LOST[problem.step ?? 'first']}`;
    }
    case 'undecided-expectation':
      return `"${nameOf(present(network.expectations[problem.expectation]))}" is undecided: ${UNDECIDED[problem.cause]}`;
  }
}

function nameOf(expectation: Expectation): string {
  return expectation.name ?? formatClaim(expectation);
}
