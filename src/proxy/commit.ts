import { portAddress } from '../network/ports.js';
import { type Mod, commandOf } from './intent/command.js';
import { type Outcome, execute } from './intent/execute.js';
import { describeEntry } from './intent/entry-text.js';
import type { SwitchTables } from './intent/switch-tables.js';
import type { OwnRules } from './relay/own-rules.js';
import type { ProxyState } from './proxy-state.js';

const FULL =
  /^OFP(FMFC_(TABLE_FULL|ALL_TABLES_FULL)|GMFC_OUT_OF_(GROUPS|BUCKETS)|MMFC_OUT_OF_METERS)$/;
/**
 * With these a switch declines a change that it understood, and gives no reason. Every other error
 * names a mistake of the controller's, a limit of the switch's, or another mod of the same bundle.
 */
const UNEXPLAINED = /^OFP(FMFC|GMFC|MMFC)_(EPERM|UNKNOWN)$/;
/** The controller is a slave, and so has no say. OpenFlow 1.0 lacks an error of its own for that. */
const NO_SAY = /^OFPBRC_(IS_SLAVE|IS_SECONDARY|EPERM)$/;
/** These speak of the packet that came with the mod. Some switches take the rule all the same. */
const OF_THE_BUFFER = /^OFPBRC_BUFFER_/;

/** Takes mods whose fate is known, or never will be, into the intent. */
export function commitMods(
  state: ProxyState,
  tables: SwitchTables,
  ownRules: OwnRules,
  mods: readonly Mod[],
  confirmed: boolean,
): void {
  const { counters, events, archive } = state;
  const { name } = tables;
  let ownRulesLost = false;
  let unreadable = 0;
  let full: string | undefined;
  for (const mod of mods) {
    archive.settled(mod);
    const { refusal } = mod;
    const outcome = outcomeOf(mod, confirmed);
    if (outcome === 'refused') counters.refusedMods++;
    if (NO_SAY.test(refusal ?? '')) continue;
    const command = commandOf(mod);
    if (!command) {
      if (outcome !== 'refused') unreadable++;
      continue;
    }
    if (command.target === 'rule' && outcome !== 'refused') {
      if (command.verb !== 'delete') ownRules.cede(command.rule.options.cookie);
      if (ownRules.forget(command)) ownRulesLost = true;
    }
    const unmarked = execute(tables, command, outcome, new Date(mod.atMs));
    if (refusal !== undefined && FULL.test(refusal)) full = refusal;
    else if (unmarked && UNEXPLAINED.test(refusal ?? '')) {
      const summary = `${name} refused to ${command.verb} ${describeEntry(unmarked)} (${refusal ?? ''})`;
      const title = `${name} refused to ${command.verb} a ${command.target}`;
      events.raise({ kind: 'change-refused', suspects: [name], summary, title, topic: refusal });
    }
  }

  if (ownRulesLost) events.emit('ownRulesLost', name);
  counters.unreadableMods += unreadable;
  if (unreadable > 0) {
    state.options.log.warn(
      `The intent for ${name} lacks ${unreadable} mods that WedgeTail cannot read.`,
    );
  }
  const limit = state.options.thresholds?.rulesPerSwitch ?? Infinity;
  if (full)
    raiseExhaustion(
      state,
      name,
      `is full at ${tables.heldRules} rules, and refuses more (${full})`,
    );
  else if (tables.heldRules > limit)
    raiseExhaustion(state, name, `holds ${tables.heldRules} rules (threshold ${limit})`);
}

function outcomeOf({ refusal }: Mod, confirmed: boolean): Outcome {
  if (refusal === undefined) return confirmed ? 'accepted' : 'unconfirmed';
  return OF_THE_BUFFER.test(refusal) ? 'unconfirmed' : 'refused';
}

function raiseExhaustion({ events, floods }: ProxyState, name: string, condition: string): void {
  const port = floods.busiestPort(name);
  const summary = `${name} ${condition}${port ? `; its packet-ins come mostly from ${portAddress(port)}` : ''}`;
  events.raise({ kind: 'table-exhaustion', suspects: [name], summary, port });
}
