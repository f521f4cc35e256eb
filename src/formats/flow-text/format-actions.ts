import type { Action, Actions } from '../../network/actions.js';
import { MAX_PORT, PORT, formatPort } from '../../network/ports.js';
import { formatCt, formatNat } from './conntrack.js';
import { formatSubfield } from './field-names.js';
import { formatBundle, formatMultipath } from './hashing.js';
import { formatLearn } from './learn.js';
import { formatController } from './outputs.js';
import { formatSetField } from './rewrites.js';
import { SPELLINGS } from './spellings.js';
import { commas, formatBytes } from './syntax.js';
import { formatValue } from './values.js';

/** What follows `actions=`, as `ovs-ofctl` prints it. */
export function formatActions(actions: Actions): string {
  return actions.map((action) => SPELLINGS.get(action) ?? formatAction(action)).join() || 'drop';
}

function formatAction(action: Action): string {
  switch (action.type) {
    case 'output':
      if (action.port === PORT.CONTROLLER) return `CONTROLLER:${action.maxLength ?? 0xffff}`;
      return action.port > MAX_PORT ? formatPort(action.port) : `output:${action.port}`;
    case 'output_field':
      return `output:${formatSubfield(action.source)}`;
    case 'output_truncated':
      return `output(port=${formatPort(action.port)},max_len=${action.maxLength})`;
    case 'enqueue':
      return `enqueue:${formatPort(action.port)}:${action.queue}`;
    case 'group':
    case 'meter':
      return `${action.type}:${action.id}`;
    case 'controller':
      return formatController(action);
    case 'set_field':
      return formatSetField(action);
    case 'move':
      return `move:${formatSubfield(action.source)}->${formatSubfield(action.target)}`;
    case 'push':
    case 'pop':
      return `${action.type}:${formatSubfield(action.subfield)}`;
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
      return `${action.type}:${action.value}`;
    case 'push_vlan':
    case 'push_mpls':
    case 'pop_mpls':
    case 'push_pbb':
      return `${action.type}:0x${action.ethType.toString(16).padStart(4, '0')}`;
    case 'set_nw_ttl':
      return `mod_nw_ttl:${action.ttl}`;
    case 'set_mpls_ttl':
      return `set_mpls_ttl(${action.ttl})`;
    case 'dec_ttl':
      return action.controllerIds?.length ? `dec_ttl(${action.controllerIds.join()})` : 'dec_ttl';
    case 'set_queue':
      return `set_queue:${action.queue}`;
    case 'resubmit': {
      const port = action.port === undefined ? '' : formatPort(action.port);
      if (action.table === undefined && !action.ct) return `resubmit:${port}`;
      return `resubmit(${port},${action.table ?? ''}${action.ct ? ',ct' : ''})`;
    }
    case 'clone':
    case 'write_actions':
      return `${action.type}(${formatActions(action.actions)})`;
    case 'conjunction':
      return `conjunction(${action.id},${action.clause}/${action.clauses})`;
    case 'note':
      return `note:${formatBytes(action.bytes)}`;
    case 'check_pkt_larger':
      return `check_pkt_larger(${action.length})->${formatSubfield(action.target)}`;
    case 'ct':
      return formatCt(action, formatActions);
    case 'nat':
      return formatNat(action);
    case 'learn':
      return formatLearn(action);
    case 'bundle':
      return formatBundle(action);
    case 'multipath':
      return formatMultipath(action);
    case 'fin_timeout':
      return `fin_timeout(${commas(
        action.idleTimeout > 0 && `idle_timeout=${action.idleTimeout}`,
        action.hardTimeout > 0 && `hard_timeout=${action.hardTimeout}`,
      )})`;
    case 'write_metadata':
      return `write_metadata:${formatValue('metadata', action.value, action.mask)}`;
    case 'goto_table':
      return `goto_table:${action.table}`;
    case 'opaque_text':
      return action.text;
    case 'opaque_action':
    case 'opaque_instruction':
      return `${action.type}(${action.bytes})`;
    case 'pop_vlan':
    case 'pop_pbb':
    case 'copy_ttl_in':
    case 'copy_ttl_out':
    case 'dec_mpls_ttl':
    case 'pop_queue':
    case 'exit':
    case 'ct_clear':
    case 'clear_actions':
      return action.type;
  }
}
