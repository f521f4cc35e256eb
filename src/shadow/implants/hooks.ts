import type { Action } from '../../network/actions.js';
import { InputError } from '../../network/errors.js';
import { type BaseFieldName, CT_STATE } from '../../network/fields.js';
import { makeMatch } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import { MAX_PRIORITY, NO_OPTIONS, type Rule } from '../../network/rule.js';
import type { RuleFilter } from '../../probing/testbed.js';
import type { Implant } from './implant.js';

const COOKIE = 0xbad0_bad0_bad0_0000n;
const INDEX_MASK = 0xffffn;
const MAX_PER_SWITCH = 16;

/** Selects every hook. */
export const HOOK_FILTER: RuleFilter = { cookie: COOKIE, cookieMask: ~INDEX_MASK };

/** Probers take their marks from the highest registers down. */
const REGISTERS = ['reg0', 'reg1', 'reg2', 'reg3', 'reg4', 'reg5', 'reg6', 'reg7'] as const;
const TO_IMPLANT: Action = { type: 'output', port: PORT.CONTROLLER, maxLength: 0xffff };
const UNTRACKED = { field: 'ct_state', value: 0n, mask: CT_STATE.trk } as const;

/**
 * The rules by which one switch's implants take frames out of its pipeline. They stand just below
 * the priority of counting rules. Each marks the frames that it has had, and lets those by.
 */
export function hookRules(implants: readonly Implant[], used: ReadonlySet<BaseFieldName>): Rule[] {
  if (implants.length > MAX_PER_SWITCH) {
    throw new InputError(`A switch takes at most ${MAX_PER_SWITCH} implants.`);
  }
  // No tunnel of the shadow carries tun_gbp_id, so it serves where all registers are taken.
  const field = REGISTERS.find((register) => !used.has(register)) ?? 'tun_gbp_id';
  return implants.flatMap((implant, index) => {
    if (implant.action === 'withhold') return [];
    const mask = 1n << BigInt(index);
    const divert: Action[] = [{ type: 'set_field', field, value: mask, mask }, TO_IMPLANT];
    return implant.matches.map((match) => ({
      table: 0,
      priority: MAX_PRIORITY - 1 - index,
      match: makeMatch([...match, UNTRACKED, { field, value: 0n, mask }]),
      actions: dropsOpenly(implant) ? [] : divert,
      options: { ...NO_OPTIONS, cookie: COOKIE | BigInt(index) },
    }));
  });
}

/** Which of its switch's implants a rule with this cookie serves, if any. */
export function hookedImplant(cookie: bigint): number | undefined {
  return (cookie & ~INDEX_MASK) === COOKIE ? Number(cookie & INDEX_MASK) : undefined;
}

/** Then the rule alone does the work. */
export function dropsOpenly({
  action,
  hidden,
  controller,
  share,
  sparedPerFlow,
}: Implant): boolean {
  return action === 'drop' && !hidden && !controller && share === 1 && sparedPerFlow === 0;
}
