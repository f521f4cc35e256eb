import { proveHarmless } from '../detection/differences.js';
import type { ComparedNetworks } from '../detection/dump-losses.js';
import { holds } from '../detection/expectations.js';
import type { Finding } from '../detection/finding.js';
import type { Gap, Note, ScanResult } from '../detection/result.js';
import { listed } from '../formats/suggestion.js';
import { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import { withFailedPorts } from '../network/failures.js';
import { type Network, switchOf } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import type { Pairing } from './installed.js';

/** A shadow is Open vSwitch, whatever it stands for, and is held to what Open vSwitch does. */
export function asOpenVswitch(network: Network): Network {
  if (standardSwitches(network).length === 0) return network;
  const switches = Array.from(
    network.switches,
    ([name, sw]) => [name, { ...sw, dialect: 'ovs' }] as const,
  );
  return { ...network, switches: new Map(switches) };
}

export function dialectNotes(network: Network): Note[] {
  const names = standardSwitches(network);
  if (names.length === 0) return [];
  const message = `${listed(names)}: the shadow is Open vSwitch, so it was held to that and not to dialect openflow13. --live tests the switches themselves`;
  return [{ kind: 'dialect', message }];
}

/**
 * Tables that do the same by the specification may not on Open vSwitch. A standard switch whose
 * differences are all harmless is therefore mirrored with the intended tables.
 */
export function withoutDialectDifferences({
  given,
  differences,
  toProbe,
}: Pairing): ComparedNetworks {
  const standard = new Set(standardSwitches(given.intended));
  const theirs = differences.filter((each) => standard.has(each.switch));
  if (theirs.length === 0) return toProbe;
  const isHarmless = proveHarmless(given);
  const { intended, reported } = toProbe;
  const switches = new Map(reported.switches);
  for (const name of new Set(theirs.map((each) => each.switch))) {
    if (!theirs.every((each) => each.switch !== name || isHarmless(each))) continue;
    const sw = switchOf(intended, name);
    switches.set(name, { ...sw, rules: RuleList.from(sw.rules, reported.pool) });
  }
  return { intended, reported: { ...reported, switches } };
}

/** An expectation that the rules break only as Open vSwitch reads them is no finding. */
export function withoutDialectFindings(result: ScanResult, network: Network): ScanResult {
  if (standardSwitches(network).length === 0) return result;
  const isShadowsOwn = ({ expectation, evidence, failedPorts = [] }: Finding): boolean => {
    const [claim, sent] = [network.expectations[expectation ?? -1], evidence[0]?.sent];
    if (!claim || !sent) return false;
    const failed = withFailedPorts(network, failedPorts);
    const { outcomes } = new Predictor(failed).predict(sent);
    return outcomes.every((outcome) => holds(claim, outcome, new Cabling(failed)));
  };
  const gaps = result.findings.filter(isShadowsOwn).map(({ expectation = 0, evidence }): Gap => ({
    kind: 'model-disagreement',
    message: `expectation number ${expectation + 1} fails on Open vSwitch, but not by dialect openflow13; "check" decides it in that dialect`,
    example: evidence[0]?.sent,
  }));
  const findings = result.findings.filter((finding) => !isShadowsOwn(finding));
  return { ...result, findings, gaps: [...result.gaps, ...gaps] };
}

function standardSwitches({ switches }: Network): string[] {
  return [...switches.values()].filter(({ dialect }) => dialect !== 'ovs').map(({ name }) => name);
}
