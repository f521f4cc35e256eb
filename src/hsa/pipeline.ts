import type { Action, Actions, CtAction } from '../network/actions.js';
import { present } from '../network/errors.js';
import type { Headers } from '../network/fields.js';
import type { Group } from '../network/groups.js';
import { PORT } from '../network/ports.js';
import { orderActionSet } from './action-set.js';
import { bucketChoices } from './buckets.js';
import { track, untrack } from './conntrack.js';
import { edit } from './edits.js';
import { heedLearned, learn } from './learning.js';
import { lookUp } from './lookup.js';
import { canSend } from './output-ports.js';
import {
  type Pass,
  discard,
  failTranslation,
  giveUpOn,
  recirculate,
  recordRewrites,
} from './pass.js';
import { offerToController, send } from './sending.js';
import { unmodelledName } from './unmodelled.js';

export const MAX_DEPTH = 64;
export const MAX_RESUBMITS = 4096;
/** Forks multiply Open vSwitch's limits; this one bounds the work of predicting them. */
const MAX_LOOKUPS = 50_000;

/** Takes a packet through the tables from `table` on, and then through its action set. */
export function runPipeline(pass: Pass, table = 0): void {
  runTable(pass, table, pass.flow.headers, true);
  runActionSet(pass);
}

function runTable(pass: Pass, table: number, headers: Headers, missDrops: boolean): void {
  const { rules } = pass.sw;
  if (++pass.lookups > MAX_LOOKUPS) {
    pass.translation.failed = true;
    return giveUpOn(pass, 'too-many-lookups');
  }
  const key = headers.ip_frag ? withoutPorts(headers) : headers;
  const hits = lookUp(pass.classifier, table, key, pass.without);
  const hit = hits[hits.length > 1 ? pass.choose(hits.length) : 0];
  if (pass.learned) heedLearned(pass, table, key, hit ? rules.priority(hit.row) : 0);
  const hashing = pass.flow.hashed ? pass.classifier.ruleMatchingOn(table, 'dp_hash') : undefined;
  if (hashing !== undefined) giveUpOn(pass, 'dp_hash', hashing);
  if (!hit) {
    pass.events?.push({ kind: 'miss', table });
    // Open vSwitch still runs the action set.
    if (missDrops && pass.sw.dialect === 'openflow13') pass.actionSet = [];
    return;
  }
  for (const row of hit.clauses) pass.events?.push({ kind: 'clause', table, row });
  pass.events?.push({ kind: 'rule', table, row: hit.row });
  pass.rules.push(...hit.clauses, hit.row);

  const { table: outerTable, row: outerRow } = pass;
  pass.table = table;
  pass.row = hit.row;
  runActions(pass, rules.actions(hit.row));
  pass.table = outerTable;
  pass.row = outerRow;
}

/** No fragment shows its ports, not even the first. */
function withoutPorts(headers: Headers): Headers {
  return { ...headers, tp_src: 0n, tp_dst: 0n, icmp_type: 0n, icmp_code: 0n };
}

function runActions(pass: Pass, actions: Actions, rows?: readonly number[]): void {
  const { translation } = pass;
  let endsPipeline = false;
  for (const [index, action] of actions.entries()) {
    if (pass.flow.poppedMpls && !pass.exited && needsParsing(action)) recirculate(pass);
    if (pass.exited || pass.translation.failed) break;
    pass.row = rows?.[index] ?? pass.row;
    // Open vSwitch runs only the rest of this list, and the action set, behind a length check.
    endsPipeline ||= action.type === 'check_pkt_larger';
    if (runAction(pass, action) === 'go on') continue;
    // A recirculation joins all that was left to do into one list, which ends here as a whole.
    if (pass.translation !== translation) pass.exited = true;
    break;
  }
  if (!endsPipeline) return;
  runActionSet(pass);
  pass.exited = true;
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
      send(pass, action.port, action.maxLength);
      break;
    case 'controller':
      // Only reasons 0 and 1, no match and action, reach a controller that has not asked for more.
      if (action.id || action.reason > 1 || action.meterId !== undefined) offerToController(pass);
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
      onCopy(pass, () => {
        runActions(pass, action.actions);
        runActionSet(pass);
      });
      break;
    case 'ct':
      runCt(pass, action);
      break;
    case 'ct_clear':
      untrack(flow);
      break;
    case 'exit':
      pass.exited = true;
      break;
    case 'dec_ttl':
    case 'dec_mpls_ttl':
      return decrement(pass, action.type === 'dec_ttl' ? 'nw_ttl' : 'mpls_ttl');
    case 'clear_actions':
      pass.actionSet = [];
      flow.headers.actset_output = BigInt(NO_ACTSET_OUTPUT);
      break;
    case 'write_actions':
      writeActions(pass, action.actions);
      break;
    case 'meter':
      pass.metered = true;
      break;
    case 'learn':
      learn(pass, action);
      break;
    case 'check_pkt_larger':
      flow.write(action.target, flow.frame.length > action.length ? 1n : 0n);
      break;
    case 'bundle': {
      // One of the ways that it may go, so that a trace can carry on.
      const member = action.members.find((port) => canSend(sw, port));
      if (action.target) flow.write(action.target, BigInt(member ?? 0xffff));
      else if (member !== undefined) send(pass, member);
      break;
    }
    default:
      if (unmodelled === undefined) recordRewrites(pass, () => edit(pass, action));
  }
  return 'go on';
}

/** `OFPP_UNSET`, the value of `actset_output` while the action set has no output. */
export const NO_ACTSET_OUTPUT = 0xfffffff7;

function output(pass: Pass, port: number): void {
  if (port === PORT.TABLE) resubmit(pass, 0, pass.flow.headers, true);
  else send(pass, port);
}

function resubmit(pass: Pass, table: number, headers: Headers, missDrops = false): void {
  const { translation } = pass;
  if (!isWithinLimits(pass)) return;
  const deepens = table <= pass.table ? 1 : 0;
  translation.resubmits++;
  translation.depth += deepens;
  runTable(pass, table, headers, missDrops);
  translation.depth -= deepens;
}

function isWithinLimits(pass: Pass): boolean {
  const { depth, resubmits } = pass.translation;
  if (depth >= MAX_DEPTH) failTranslation(pass, `resubmits nest more than ${MAX_DEPTH} deep`);
  else if (resubmits >= MAX_RESUBMITS) failTranslation(pass, `over ${MAX_RESUBMITS} resubmits`);
  return !pass.translation.failed;
}

function withOriginalTuple(headers: Headers): Headers | undefined {
  const { ct_nw_proto: nw_proto, ct_tp_src: tp_src, ct_tp_dst: tp_dst } = headers;
  if (!nw_proto) return undefined;
  return {
    ...headers,
    ...{ nw_proto, nw_src: headers.ct_nw_src, nw_dst: headers.ct_nw_dst },
    ...{ ipv6_src: headers.ct_ipv6_src, ipv6_dst: headers.ct_ipv6_dst },
    ...{ tp_src, tp_dst, icmp_type: tp_src, icmp_code: tp_dst },
    ...{ ct_nw_src: headers.nw_src, ct_nw_dst: headers.nw_dst },
    ...{ ct_ipv6_src: headers.ipv6_src, ct_ipv6_dst: headers.ipv6_dst },
    ...{
      ct_tp_src: headers.tp_src ?? headers.icmp_type,
      ct_tp_dst: headers.tp_dst ?? headers.icmp_code,
    },
  };
}

function decrement(pass: Pass, field: 'nw_ttl' | 'mpls_ttl'): 'go on' | 'end list' {
  const { flow } = pass;
  if (!flow.has(field)) return 'go on';
  const ttl = flow.headers[field] ?? 0n;
  if (ttl > 1n) {
    recordRewrites(pass, () => flow.set(field, ttl - 1n));
    return 'go on';
  }
  discard(pass, `its ${field} of ${ttl} has run out`);
  offerToController(pass);
  // The specification drops the packet; Open vSwitch only leaves the current list.
  if (flow.dialect === 'openflow13') {
    pass.actionSet = [];
    pass.exited = true;
  }
  return 'end list';
}

function writeActions(pass: Pass, actions: Actions): void {
  pass.actionSet = [...pass.actionSet, ...actions.map((action) => ({ action, row: pass.row }))];
  const ending = orderActionSet(pass.actionSet, ({ action }) => action).at(-1)?.action;
  const port = ending?.type === 'output' ? ending.port : NO_ACTSET_OUTPUT;
  pass.flow.headers.actset_output = BigInt(port);
}

function runActionSet(pass: Pass): void {
  if (pass.actionSet.length === 0 || pass.translation.failed) return;
  const ordered = orderActionSet(pass.actionSet, ({ action }) => action, pass.sw.dialect);
  pass.actionSet = [];
  if (ordered.length === 0) return discard(pass, 'the action set has no output');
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

function runGroup(pass: Pass, group: Group): void {
  const { sw } = pass;
  const byDatapath = group.type === 'select' && group.selection?.method !== 'hash';
  if (byDatapath && sw.dialect === 'ovs' && group.buckets.length > 0 && !pass.flow.hashed) {
    recirculate(pass);
    pass.flow.hashed = true;
  }
  const choices = bucketChoices(sw, group);
  const buckets = present(choices[choices.length > 1 ? pass.choose(choices.length) : 0]);
  if (buckets.length === 0) discard(pass, `group ${group.id} has no live bucket`);
  for (const bucket of buckets) {
    const { flow, translation } = pass;
    if (translation.failed || !isWithinLimits(pass)) return;
    const actions = orderActionSet(bucket.actions, (action) => action, sw.dialect);
    pass.events?.push({
      kind: 'bucket',
      group: group.id,
      bucket: group.buckets.indexOf(bucket),
      actions,
    });
    // Unlike a clone, a bucket shares the stack and the action set with what follows it.
    pass.flow = flow.copy();
    translation.depth++;
    runActions(pass, actions);
    if (pass.translation !== translation) onCopy(pass, () => runActionSet(pass));
    translation.depth--;
    Object.assign(pass, { flow, translation, exited: false });
  }
}

/** With a table, `ct` forks: a tracked copy goes on there, and the packet itself stays untracked. */
function runCt(pass: Pass, action: CtAction): void {
  for (const nested of action.actions) {
    const name = unmodelledName(pass.sw, nested);
    if (name !== undefined) giveUpOn(pass, name);
  }
  const tracked = track(pass, action);
  const { table } = action;
  if (table !== undefined) {
    onCopy(pass, () => {
      recirculate(pass);
      untrack(pass.flow);
      recordRewrites(pass, () => Object.assign(pass.flow.headers, tracked));
      if (!pass.translation.failed) runPipeline(pass, table);
    });
  }
  untrack(pass.flow);
}

function onCopy(pass: Pass, run: () => void): void {
  const { flow, stack, actionSet, translation, exited } = pass;
  pass.flow = flow.copy();
  run();
  if (pass.translation !== translation) pass.exited = exited;
  Object.assign(pass, { flow, stack, actionSet, translation });
}

/** Whether Open vSwitch recirculates before this action, once a label has been popped. */
function needsParsing(action: Action): boolean {
  switch (action.type) {
    case 'output':
      return action.port === PORT.NORMAL || action.port === PORT.TABLE;
    case 'group':
    case 'output_field':
    case 'output_truncated':
    case 'enqueue':
    case 'controller':
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
    case 'set_queue':
      return false;
    case 'set_field':
      return !/^(eth_|vlan_|reg|xreg|xxreg|tun_|metadata|in_port|pkt_mark)/.test(action.field);
    default:
      return true;
  }
}
