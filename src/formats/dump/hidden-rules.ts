import { MAX_PRIORITY } from '../../network/rule.js';

/** Open vSwitch's priority for the rule that it adds when its controller is gone. */
const FAIL_OPEN_PRIORITY = 0xf0f0f0;

/** What stands for that rule among those of OpenFlow. */
export const FAIL_OPEN_RULE = `priority=${MAX_PRIORITY} actions=NORMAL`;

/**
 * Open vSwitch's own rules, which only `ovs-appctl bridge/dump-flows` shows: those of table 254, and
 * those above any priority of OpenFlow.
 */
export function hiddenRuleIn(text: string): 'fail-open' | 'internal' | undefined {
  if (!text.includes('duration=')) return undefined;
  if (/^\s*table_id=254,/.test(text)) return 'internal';
  const priority = Number(/^\s*(?:table_id=\d+, )?duration=.*? priority=(\d+)[, ]/.exec(text)?.[1]);
  if (priority === FAIL_OPEN_PRIORITY) return 'fail-open';
  return priority > MAX_PRIORITY ? 'internal' : undefined;
}
