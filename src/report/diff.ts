import { unreadableLimits } from '../formats/dump/unreadable.js';
import { formatGroup, formatMatch, formatMeter } from '../formats/flow-text/index.js';
import type { ChangedEntries } from '../hsa/diff/changed-rules.js';
import type { WayChange } from '../hsa/diff/changes.js';
import type { DiffResult } from '../hsa/diff/diff.js';
import { type Sides, onEachSide } from '../hsa/diff/sides.js';
import type { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import { type Network, switchOf } from '../network/network.js';
import { formatPort, portAddress } from '../network/ports.js';
import type { ChangeDocument, DiffDocument, EntryChange } from './documents/diff.js';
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
import { ruleDocument } from './finding.js';

export function diffDocument(
  networks: Sides<Network>,
  { changes, unjudged, limits: met, failed }: DiffResult,
): DiffDocument {
  const predictors = onEachSide((side) => predictorsOf(networks[side]));
  const cablings = { before: new Cabling(networks.before), after: new Cabling(networks.after) };
  const limits = [...met, ...[networks.before, networks.after].flatMap(unreadableLimits)];
  const isOpen = limits.length + unjudged.before.length + unjudged.after.length > 0;
  return {
    version: 1,
    verdict: changes.length > 0 ? 'different' : isOpen ? 'inconclusive' : 'same',
    failed: failedDocument(failed),
    changes: changes.map((change) =>
      changeDocument(
        onEachSide((side) => predictors[side](change.failed)),
        change,
        summaryOf(cablings, change) + withDown(failedDocument(change.failed)),
      ),
    ),
    unjudged: {
      before: unjudged.before.map((rule) => ruleDocument(networks.before, rule)),
      after: unjudged.after.map((rule) => ruleDocument(networks.after, rule)),
      entries: entryChanges(networks, unjudged),
    },
    limits: [...limits],
  };
}

function changeDocument(
  predictors: Sides<Predictor>,
  change: WayChange,
  summary: string,
): ChangeDocument {
  const { example, ports } = change;
  const arrival = arrivalOf(predictors[ports.before ? 'before' : 'after'].network, example);
  const side = (name: keyof Sides<unknown>): ChangeDocument['before'] => ({
    ports: ports[name]?.map((port) => portAddress({ switch: change.switch, port })),
    outcomes: ports[name] ? outcomeDocuments(predictors[name], arrival) : [],
    ...citations(predictors[name].network, change.rules[name]),
  });
  return {
    switch: change.switch,
    inPorts: [...change.inPorts],
    summary,
    within: formatMatch(change.within),
    packet: formatMatch(example.packet),
    from: portAddress(example.from),
    frame: arrival.frame.toString('hex'),
    before: side('before'),
    after: side('after'),
    entries: entryChanges(
      onEachSide((name) => predictors[name].network),
      change,
    ),
    step: stepDocument(change.step),
    failed: failedDocument(change.failed),
  };
}

function entryChanges(
  networks: Sides<Network>,
  { groups, meters }: ChangedEntries,
): EntryChange[] | undefined {
  const entries = [
    ...groups.map((ref) => ({ ...ref, kind: 'group' as const })),
    ...meters.map((ref) => ({ ...ref, kind: 'meter' as const })),
  ].map((entry) => ({
    ...entry,
    ...onEachSide((side) => {
      const sw = switchOf(networks[side], entry.switch);
      const [group, meter] = [sw.groups.get(entry.id), sw.meters.get(entry.id)];
      return entry.kind === 'group' ? group && formatGroup(group) : meter && formatMeter(meter);
    }),
  }));
  return entries.length > 0 ? entries : undefined;
}

function summaryOf(
  cablings: Sides<Cabling>,
  { switch: name, ports, example, step }: WayChange,
): string {
  const packets = packetsAt(step);
  const { before, after } = ports;
  if (!before) return `${portAddress(example.from)} is a new edge port`;
  if (!after) return `${portAddress(example.from)} is no longer an edge port`;
  if (after.length === 0 && before.length > 0)
    return `${name} drops ${packets} that it sent to ${listOf(before)}`;
  if (before.length === 0 && after.length > 0)
    return `${name} sends ${packets} to ${listOf(after)} that it dropped`;
  if (before.join() !== after.join())
    return `${name} sends ${packets} to ${listOf(after)} instead of ${listOf(before)}`;
  if (after.length === 0) return `${name} hands ${packets} to another action that is not modelled`;
  const moved = after.filter((port) => {
    const [old, now] = [cablings.before, cablings.after].map((each) =>
      each.peer({ switch: name, port }),
    );
    return old?.switch !== now?.switch || old?.port !== now?.port;
  });
  if (moved.length > 0)
    return `${name} sends ${packets} to ${listOf(moved)}, where the cabling has changed`;
  return `${name} sends other frames to ${listOf(after)}${step ? `, as ${packets}` : ''}`;
}

export function listOf(ports: readonly number[]): string {
  return `${ports.length === 1 ? 'port' : 'ports'} ${ports.map(formatPort).join(', ')}`;
}
