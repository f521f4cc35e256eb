import type { Action, Actions } from '../network/actions.js';
import { PORT } from '../network/ports.js';
import { NO_ACTSET_OUTPUT, actsetOutput, orderActionSet } from './action-set.js';
import { clearTracking } from './conntrack/track.js';
import { checkLength, runClone, runCt, runGroup } from './copies.js';
import { decrement, edit } from './edits.js';
import { needsParsing } from './encapsulation.js';
import { runBundle, runMultipath } from './hashing.js';
import { learn } from './learning.js';
import { reachesEveryController } from './output-ports.js';
import { type Pass, discard, giveUpOn, recirculate } from './pass.js';
import { offerToController, send } from './sending.js';
import { resubmit, runTable, withOriginalTuple } from './tables.js';
import { unmodelledName } from './unmodelled.js';

/** Takes a packet through the tables from `table` on, and then through its action set. */
export function runPipeline(pass: Pass, table = 0): void {
  runTable(pass, table, pass.flow.headers, true);
  runActionSet(pass);
}

export function runActions(pass: Pass, actions: Actions, rows?: readonly number[]): void {
  const { translation } = pass;
  for (const [index, action] of actions.entries()) {
    if (pass.flow.poppedMpls && !pass.exited && needsParsing(action)) recirculate(pass);
    if (pass.exited || pass.translation.failed) break;
    pass.row = rows?.[index] ?? pass.row;
    if (action.type === 'check_pkt_larger') checkLength(pass, action, actions.slice(index + 1));
    else if (runAction(pass, action) === 'go on') continue;
    // A recirculation joins all that was left to do into one list, which ends here as a whole.
    if (pass.translation !== translation) pass.exited = true;
    break;
  }
}

function runAction(pass: Pass, action: Action): 'go on' | 'end list' {
  const { flow, sw } = pass;
  const unmodelled = unmodelledName(sw, action);
  if (unmodelled !== undefined) giveUpOn(pass, unmodelled);
  switch (action.type) {
    case 'output':
    case 'enqueue':
      output(pass, action.port);
      break;
    case 'output_field': {
      const port = Number(flow.read(action.source));
      if (port > 0xffff) discard(pass, `${action.source.field} holds ${port}, which is no port`);
      else output(pass, port < 0xff00 ? port : port + 0xffff0000);
      break;
    }
    case 'output_truncated':
      // The datapath decides how much to cut before it pushes and pops.
      if (flow.resized || pass.outputs.some(({ frame }) => frame.length !== flow.bytes.length))
        giveUpOn(pass, 'output(max_len)');
      send(pass, action.port, action.maxLength);
      break;
    case 'controller':
      if (!reachesEveryController(action)) offerToController(pass);
      else send(pass, PORT.CONTROLLER);
      if (action.pause) pass.translation.failed = true;
      break;
    case 'group': {
      const group = sw.groups.get(action.id);
      if (!group) return 'end list';
      runGroup(pass, group);
      break;
    }
    case 'goto_table':
      resubmit(pass, action.table, flow.headers, true);
      break;
    case 'resubmit': {
      const headers = action.ct ? withOriginalTuple(flow.headers) : flow.headers;
      const isSamePort = action.port === undefined || action.port === PORT.IN_PORT;
      if (!headers) discard(pass, 'resubmit(ct) needs a tracked connection');
      else if (isSamePort) resubmit(pass, action.table ?? pass.table, headers);
      else resubmit(pass, action.table ?? pass.table, { ...headers, in_port: BigInt(action.port) });
      break;
    }
    case 'clone':
      runClone(pass, action.actions);
      break;
    case 'ct':
      runCt(pass, action);
      break;
    case 'ct_clear':
      clearTracking(pass);
      break;
    case 'exit':
      pass.exited = true;
      break;
    case 'dec_ttl':
    case 'dec_mpls_ttl':
      return decrement(pass, action.type === 'dec_ttl' ? 'nw_ttl' : 'mpls_ttl');
    case 'clear_actions':
      pass.actionSet = [];
      flow.headers.actset_output = NO_ACTSET_OUTPUT;
      break;
    case 'write_actions':
      writeActions(pass, action.actions);
      break;
    case 'meter':
      pass.metered ||= pass.sw.meters.get(action.id)?.bands.length !== 0;
      break;
    case 'learn':
      learn(pass, action);
      break;
    case 'bundle':
      runBundle(pass, action);
      break;
    case 'multipath':
      runMultipath(pass, action);
      break;
    default:
      if (unmodelled === undefined) edit(pass, action);
  }
  return 'go on';
}

function output(pass: Pass, port: number): void {
  if (port === PORT.TABLE) resubmit(pass, 0, pass.flow.headers, true);
  else send(pass, port);
}

function writeActions(pass: Pass, actions: Actions): void {
  pass.actionSet = [...pass.actionSet, ...actions.map((action) => ({ action, row: pass.row }))];
  pass.flow.headers.actset_output = actsetOutput(pass.actionSet.map(({ action }) => action));
}

export function runActionSet(pass: Pass): void {
  if (pass.actionSet.length === 0 || pass.translation.failed) return;
  const ordered = orderActionSet(pass.actionSet, ({ action }) => action, pass.sw.dialect);
  pass.actionSet = [];
  if (ordered.length === 0) {
    discard(pass, 'the action set has no output');
    return;
  }
  const actions = ordered.map(({ action }) => action);
  pass.events?.push({ kind: 'action-set', actions });
  const { row } = pass;
  runActions(
    pass,
    actions,
    ordered.map((written) => written.row),
  );
  pass.row = row;
}
