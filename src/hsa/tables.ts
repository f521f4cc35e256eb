import type { Headers } from '../network/fields.js';
import { withLearned } from './learning.js';
import { lookUp } from './lookup.js';
import { type Pass, failTranslation, giveUpOn, relyOn } from './pass.js';
import { runActions } from './pipeline.js';

export const MAX_DEPTH = 64;
const MAX_RESUBMITS = 4096;
/** Forks and choices multiply Open vSwitch's limits; this one bounds the work of predicting them. */
export const MAX_LOOKUPS = 50_000;

/** Looks `headers` up, which are the packet's own unless `resubmit` says otherwise, and runs the rule. */
export function runTable(pass: Pass, table: number, headers: Headers, missDrops: boolean): void {
  const { rules } = pass.sw;
  if (++pass.lookups > MAX_LOOKUPS) {
    pass.translation.failed = true;
    giveUpOn(pass, 'too-many-lookups');
    return;
  }
  const key = headers.ip_frag ? withoutPorts(headers) : headers;
  pass.onLookup?.({ switch: pass.sw.name, table, headers: key });
  const own = lookUp(pass.classifier, table, key, pass.without);
  const hits = pass.state?.learned.length ? withLearned(pass, table, key, own) : own;
  const hit = hits[hits.length > 1 ? pass.choose(hits.length) : 0];
  if (!hit) {
    pass.events?.push({ kind: 'miss', table });
    // Open vSwitch still runs the action set.
    if (missDrops && pass.sw.dialect === 'openflow13') pass.actionSet = [];
    return;
  }
  const { table: outerTable, row: outerRow } = pass;
  pass.table = table;
  if ('row' in hit) {
    for (const row of hit.clauses) pass.events?.push({ kind: 'clause', table, row });
    pass.events?.push({ kind: 'rule', table, row: hit.row });
    pass.rules.push(...hit.clauses, hit.row);
    pass.row = hit.row;
    runActions(pass, rules.actions(hit.row));
  } else {
    pass.events?.push({ kind: 'learned-rule', rule: hit });
    relyOn(pass, hit.learnedBy);
    pass.row = hit.learnedBy;
    runActions(pass, hit.actions);
  }
  pass.table = outerTable;
  pass.row = outerRow;
}

export function resubmit(pass: Pass, table: number, headers: Headers, missDrops = false): void {
  const { translation } = pass;
  if (!isWithinLimits(pass)) return;
  const deepens = table <= pass.table ? 1 : 0;
  translation.resubmits++;
  translation.depth += deepens;
  runTable(pass, table, headers, missDrops);
  translation.depth -= deepens;
}

export function isWithinLimits(pass: Pass): boolean {
  const { depth, resubmits, actionBytes } = pass.translation;
  // Past 64 kB of actions Open vSwitch stops resubmitting, but sends what it has.
  if (actionBytes > 0xffff) {
    giveUpOn(pass, 'too-many-outputs');
    pass.translation.failed = true;
    return false;
  }
  if (depth >= MAX_DEPTH) failTranslation(pass, `resubmits nest more than ${MAX_DEPTH} deep`);
  else if (resubmits >= MAX_RESUBMITS) failTranslation(pass, `over ${MAX_RESUBMITS} resubmits`);
  return !pass.translation.failed;
}

/** No fragment shows its ports, not even the first. */
function withoutPorts(headers: Headers): Headers {
  return { ...headers, tp_src: 0n, tp_dst: 0n, icmp_type: 0n, icmp_code: 0n };
}

export function withOriginalTuple(headers: Headers): Headers | undefined {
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
