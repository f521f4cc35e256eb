import { formatActions, formatRule, formatValue } from '../formats/flow-text/index.js';
import { guessesAbout } from '../formats/guesses.js';
import type { PipelineEvent } from '../hsa/pass.js';
import type { ExplainedStep, PredictedTrajectory, Prediction } from '../hsa/predictor.js';
import { isSameTuple } from '../hsa/conntrack/tuple.js';
import { OPEN_CHOICE } from '../hsa/step.js';
import { formatPlace, present } from '../network/errors.js';
import { type Network, placeOfRule, switchOf } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import type { TraceDocument, TraceEvent, TraceOutcome } from './documents/trace.js';
import { formatConnection, formatCtState, formatEnd, formatRange } from './state-text.js';
import { formatPacket, trajectoryDocument } from './trajectory.js';

export function traceDocument(
  network: Network,
  arrival: Arrival,
  { outcomes, loops, truncated }: Prediction<ExplainedStep>,
): TraceDocument {
  const notModelled = new Map<string, TraceDocument['notModelled'][number]>();
  for (const { switch: name, step } of outcomes.flatMap(({ hops }) => hops)) {
    for (const { rule: row, what } of step.unmodelled) {
      if (what === OPEN_CHOICE) continue;
      notModelled.set(`${row} ${what} ${name}`, {
        switch: name,
        what,
        ...cite(network, name, row),
      });
    }
  }
  const passed = outcomes.flatMap(({ hops }) =>
    hops.map(({ switch: name, inPort }) => ({ switch: name, port: inPort })),
  );
  for (const name of new Set(passed.map((port) => port.switch))) {
    for (const { kind, text, place } of switchOf(network, name).unreadable ?? []) {
      const where = place && formatPlace(place);
      notModelled.set(`${where} ${name}`, {
        switch: name,
        what: `an unreadable ${kind}`,
        rule: text,
        place: where,
      });
    }
  }
  const exits = outcomes.flatMap((outcome) => outcome.exits.map(({ port }) => port));
  const guesses = guessesAbout(network, [...passed, ...exits]);
  return {
    version: 1,
    from: portAddress(ingressOf(arrival)),
    packet: formatPacket(arrival),
    frame: arrival.frame.toString('hex'),
    outcomes: outcomes.map((outcome) => outcomeDocument(network, outcome)),
    loops,
    truncated,
    notModelled: [...notModelled.values()],
    ...(guesses.length > 0 && { guesses }),
  };
}

function outcomeDocument(
  network: Network,
  outcome: PredictedTrajectory<ExplainedStep>,
): TraceOutcome {
  const { hops, exits } = trajectoryDocument(outcome);
  return {
    hops: outcome.hops.map(({ switch: name, step, optional }, index) => ({
      ...present(hops[index]),
      optional: optional ? true : undefined,
      events: step.events
        .filter((event) => event.kind !== 'unmodelled' || event.what !== OPEN_CHOICE)
        .map((event) => eventDocument(network, name, event)),
    })),
    exits: outcome.exits.map(({ optional }, index) => ({
      ...present(exits[index]),
      optional: optional ? true : undefined,
    })),
    repeats: outcome.repeats.map(({ parent, port }) => ({ parent, port: portAddress(port) })),
  };
}

function eventDocument(network: Network, name: string, event: PipelineEvent): TraceEvent {
  switch (event.kind) {
    case 'rule':
    case 'clause':
      return { kind: event.kind, table: event.table, ...cite(network, name, event.row) };
    case 'miss':
      return event;
    case 'bucket':
    case 'action-set':
      return { ...event, actions: formatActions(event.actions) };
    case 'rewrite': {
      const { field, from, to } = event;
      const before = from === undefined ? undefined : formatValue(field, from);
      return { kind: 'rewrite', field, from: before, to: formatValue(field, to) };
    }
    case 'ct':
      return trackingDocument(event);
    case 'nat': {
      const { side, from, to, action } = event;
      const range = action?.direction === side ? formatRange(action) : undefined;
      return { kind: 'nat', side, from: formatEnd(from, side), to: formatEnd(to, side), range };
    }
    case 'learn':
      return { kind: 'learn', rule: formatRule(event.rule) };
    case 'learned-rule': {
      const { table, learnedBy } = event.rule;
      const { place } = cite(network, name, learnedBy);
      return { kind: 'learned-rule', table, rule: formatRule(event.rule), place };
    }
    case 'output': {
      const port = portAddress({ switch: name, port: event.port });
      return { kind: 'output', port, optional: event.optional ? true : undefined };
    }
    case 'discard':
      return { kind: 'drop', reason: event.reason };
    case 'unmodelled':
      return { kind: 'not-modelled', what: event.what };
  }
}

function trackingDocument(event: Extract<PipelineEvent, { kind: 'ct' }>): TraceEvent {
  const { zone, flags, connection, before } = event;
  const document = { kind: 'ct', zone, state: formatCtState(flags) } as const;
  if (!connection) return document;
  const text = formatConnection(connection);
  const old = before.find(
    (each) => each.zone === zone && isSameTuple(each.original, connection.original),
  );
  if (old && formatConnection(old) === text) return { ...document, connection: text };
  return { ...document, connection: text, change: old ? 'updated' : 'committed' };
}

function cite(network: Network, name: string, row: number): { rule: string; place?: string } {
  const place = placeOfRule(network, { switch: name, row });
  const rule = formatRule(switchOf(network, name).rules.get(row));
  return { rule, place: place && formatPlace(place) };
}
