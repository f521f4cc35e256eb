import { mergeCoverage, stateCode } from '../detection/coverage.js';
import { joinOutcomes } from '../detection/expectation-outcome.js';
import type { Finding } from '../detection/finding.js';
import type { Gap, ScanResult } from '../detection/result.js';
import { allActions, dataKey } from '../network/actions.js';
import { Cabling } from '../network/cabling.js';
import { UnavailableError } from '../network/errors.js';
import { failoverCases, singleFailures, withFailedPorts } from '../network/failures.js';
import { type Network, switchOf } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';

/** Ports that are down together. */
export type PortFailure = readonly PortRef[];

export interface FailurePlan {
  /** What the user asked for. The network has to keep its expectations under these. */
  readonly asked: readonly PortFailure[];
  /** What it takes to bring each backup bucket into use. */
  readonly failovers: readonly PortFailure[];
}

interface Scanner {
  /** Scans with those ports down. */
  readonly scan: (
    failure: PortFailure,
    settings: { isAsked: boolean; budgetMs: number },
  ) => Promise<ScanResult>;
  /** For all scans together, the one of the whole network included. */
  readonly budgetMs: number;
  readonly signal?: AbortSignal;
}

/** With `failures` 1, each further failure comes on top of the ports in `fail`. */
export function planFailures(
  networks: readonly [Network, ...Network[]],
  { fail, failures, coversRules }: { fail: PortFailure; failures: number; coversRules: boolean },
): FailurePlan {
  const [intended] = networks;
  const further = (network: Network): PortFailure[] =>
    singleFailures(withFailedPorts(network, fail)).map((port) => [...fail, port]);
  const seen = new Set([keyOf([], intended)]);
  const isNew = (failure: PortFailure): boolean =>
    seen.size < seen.add(keyOf(failure, intended)).size;
  return {
    asked: [fail, ...(failures > 0 ? networks.flatMap(further) : [])].filter(isNew),
    failovers: coversRules ? networks.flatMap(failoverCases).filter(isNew) : [],
  };
}

/** Adds to the scan of the whole network what shows once ports have failed. */
export async function scanFailures(
  network: Network,
  whole: ScanResult,
  plan: FailurePlan,
  scanner: Scanner,
): Promise<{ result: ScanResult; scanned: PortFailure[] }> {
  let result = whole;
  let spentMs = whole.scanMs;
  const scanned: PortFailure[] = [];
  const isLost = (): boolean => result.gaps.some(({ kind }) => kind === 'interrupted');
  const scan = async (failure: PortFailure, isAsked: boolean): Promise<ScanResult | undefined> => {
    const budgetMs = scanner.budgetMs - spentMs;
    if (isLost() || budgetMs <= 0) return undefined;
    try {
      const found = await scanner.scan(failure, { isAsked, budgetMs });
      spentMs += found.scanMs;
      return found;
    } catch (error) {
      // What was confirmed before the loss still stands.
      if (!(error instanceof UnavailableError) || scanner.signal?.aborted) throw error;
      result = withGap(result, { kind: 'interrupted', message: error.message });
      return undefined;
    }
  };
  const take = (failures: readonly PortFailure[], found: ScanResult, isAsked: boolean): void => {
    result = joined(network, result, found, { failure: failures.flat(), isAsked });
    scanned.push(...failures);
  };

  // Failovers of switches that are apart share a scan. If it finds a fault, they are parted again.
  const scanTogether = async (failures: readonly PortFailure[]): Promise<void> => {
    const found = await scan(failures.flat(), false);
    if (!found) return;
    if (failures.length === 1) {
      take(failures, found, false);
      return;
    }
    const isFaulty = found.findings.some((finding) => !sameFault(whole.findings, finding));
    const cutOff = failures.filter((failure) => !meetsGroups(network, failure, whole, found));
    if (!isFaulty) {
      take(
        failures.filter((each) => !cutOff.includes(each)),
        found,
        false,
      );
      for (const failure of cutOff) await scanTogether([failure]);
      return;
    }
    const [before, half] = [result.findings.length, failures.length >> 1];
    await scanTogether(failures.slice(0, half));
    await scanTogether(failures.slice(half));
    if (result.findings.length === before)
      result = joined(network, result, found, { failure: failures.flat(), isAsked: false });
  };

  for (const failure of plan.asked) {
    const found = await scan(failure, true);
    if (found) take([failure], found, true);
  }
  for (const failures of packed(network, plan.failovers)) await scanTogether(failures);

  const left = plan.asked.length + plan.failovers.length - scanned.length;
  if (left > 0 && !isLost()) {
    const message = `no time was left to try ${left} of the port failures`;
    result = withGap(result, { kind: 'budget', message });
  }
  return { result, scanned };
}

function withGap(result: ScanResult, gap: Gap): ScanResult {
  return { ...result, gaps: [...result.gaps, gap] };
}

/** A fault that shows without the failure does not need it, and stays one finding. */
function joined(
  network: Network,
  sofar: ScanResult,
  found: ScanResult,
  { failure, isAsked }: { failure: PortFailure; isAsked: boolean },
): ScanResult {
  const findings = [...sofar.findings];
  for (const finding of found.findings) {
    const old = sameFault(findings, finding);
    if (!old) findings.push({ ...finding, failedPorts: failure });
    else
      findings[findings.indexOf(old)] = {
        ...old,
        rules: distinct([...old.rules, ...finding.rules]),
      };
  }
  const down = `with ${failure.map(portAddress).join(', ')} down`;
  const known = new Set(sofar.gaps.map(({ message }) => message));
  const gaps = found.gaps
    .filter(({ kind, message }) => kind !== 'nothing-probed' && !known.has(message))
    .map((gap) => ({ ...gap, message: `${down}, ${gap.message}` }));
  const cycles = new Set(sofar.loops.map(({ cycle }) => keyOf(cycle, network)));
  const loops = found.loops
    .filter(({ cycle }) => isAsked && !cycles.has(keyOf(cycle, network)))
    .map((loop) => ({ ...loop, failedPorts: failure }));
  return {
    ...sofar,
    findings,
    gaps: [...sofar.gaps, ...gaps],
    loops: [...sofar.loops, ...loops],
    coverage: mergeCoverage(sofar.coverage, found.coverage),
    expectations: sofar.expectations.map((each, n) => joinOutcomes(each, found.expectations[n])),
    notes: sofar.notes.length > 0 ? sofar.notes : found.notes,
    unseenPorts: distinct([...sofar.unseenPorts, ...found.unseenPorts]),
    probes: sofar.probes + found.probes,
    framesSent: sofar.framesSent + found.framesSent,
    witnesses: [...new Set([...sofar.witnesses, ...found.witnesses])],
    scanMs: sofar.scanMs + found.scanMs,
    firstFindingMs:
      sofar.firstFindingMs ?? (found.firstFindingMs && sofar.scanMs + found.firstFindingMs),
  };
}

function sameFault(findings: readonly Finding[], finding: Finding): Finding | undefined {
  const causeOf = ({ kind, action, suspects, reportedRule, expectation }: Finding): string =>
    dataKey([kind, action, suspects, reportedRule, expectation]);
  return findings.find((old) => !old.failedPorts && causeOf(old) === causeOf(finding));
}

/** Sets of failures of which none touches the switch whose buckets another is meant for. */
function packed(network: Network, failures: readonly PortFailure[]): PortFailure[][] {
  const cabling = new Cabling(network);
  const touches = (a: PortFailure, b: PortFailure): boolean =>
    a.some((port) => [port, cabling.peer(port)].some((end) => end?.switch === b[0]?.switch));
  const sets: PortFailure[][] = [];
  for (const failure of failures) {
    const fitting = sets.find((set) =>
      set.every((other) => !touches(failure, other) && !touches(other, failure)),
    );
    if (fitting) fitting.push(failure);
    else sets.push([failure]);
  }
  return sets;
}

/** Whether probes still came to each group of the failure's switch, with the others' ports down too. */
function meetsGroups(
  network: Network,
  [port]: PortFailure,
  whole: ScanResult,
  found: ScanResult,
): boolean {
  if (!port) return true;
  const { rules } = switchOf(network, port.switch);
  const choicesMet = ({ coverage }: ScanResult): Set<string> => {
    const met = new Set<string>();
    coverage.marks.rules.get(port.switch)?.forEach((state, row) => {
      if (state <= stateCode('refused')) return;
      for (const action of allActions(rules.actions(row)))
        if (action.type === 'group' || action.type === 'bundle') met.add(dataKey(action));
    });
    return met;
  };
  const now = choicesMet(found);
  return [...choicesMet(whole)].every((choice) => now.has(choice));
}

/** A link is the same failure from either end. */
function keyOf(ports: PortFailure, network: Network): string {
  const cabling = new Cabling(network);
  const ends = ports.flatMap((port) => [port, cabling.peer(port) ?? port]).map(portAddress);
  return JSON.stringify([...new Set(ends)].sort());
}

function distinct<T>(items: readonly T[]): T[] {
  return [...new Map(items.map((item) => [dataKey(item), item])).values()];
}
