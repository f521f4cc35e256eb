import { type Actions, allActions } from '../network/actions.js';
import { switchOf } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { twinFinder } from './compare-tables.js';
import type { UntestedRule } from './coverage.js';
import type { AuditResult } from './result.js';

const LEADS_ON = /^(?:output|enqueue|group|resubmit|goto_table|ct|learn|bundle|opaque)/;

/**
 * The held-back rules that only send to the controller, and that read back as intended. A probe
 * for one would reach a real controller, and the rule forwards nothing.
 */
export function controllerOnlyRules({
  network,
  reported = network,
  coverage,
}: Pick<AuditResult, 'network' | 'reported' | 'coverage'>): Set<UntestedRule> {
  const readsBack = twinFinder(reported);
  return new Set(
    coverage.untested.filter(
      (rule) =>
        rule.reason === 'held-back' &&
        onlySendsToController(switchOf(network, rule.switch).rules.actions(rule.row)) &&
        readsBack(network, rule),
    ),
  );
}

function onlySendsToController(actions: Actions): boolean {
  const sending = [...allActions(actions)].filter(
    ({ type }) => type === 'controller' || LEADS_ON.test(type),
  );
  return (
    sending.length > 0 &&
    sending.every(
      (action) =>
        action.type === 'controller' ||
        (action.type === 'output' && action.port === PORT.CONTROLLER),
    )
  );
}
