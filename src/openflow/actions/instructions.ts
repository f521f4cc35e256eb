import type { Action, Actions } from '../../network/actions.js';
import { EncodeError } from '../wire/errors.js';
import { type WireLayout, struct } from '../wire/layout.js';
import { OF15, versionName } from '../wire/numbers.js';
import type { Reader } from '../wire/reader.js';
import { pad, u32, u64, u8 } from '../wire/scalars.js';
import { rememberSpelling, writeSpelling } from '../wire/spelling.js';
import type { Writer } from '../wire/writer.js';
import { actionList, nextPart } from './action-list.js';
import { type Form, form } from './form.js';

const APPLY_ACTIONS = 4;
const nested = struct({ _: pad(4), actions: actionList });

/** In the order in which they run, which is the model's. The gap stands for `apply_actions`. */
const STAGES: readonly (Form | undefined)[] = [
  form('meter', { of13: 6 }, struct({ id: u32 })),
  undefined,
  form('clear_actions', { of13: 5 }, struct({ _: pad(4) })),
  form('write_actions', { of13: 3 }, nested),
  form('write_metadata', { of13: 2 }, struct({ _: pad(4), value: u64, mask: u64 })),
  form('goto_table', { of13: 1 }, struct({ table: u8, _: pad(3) })),
];
const CODES = STAGES.map((stage) => stage?.of13 ?? APPLY_ACTIONS);
const APPLY_STAGE = STAGES.indexOf(undefined);

/**
 * The instructions, as the model's one flat list, with unknown ones last. A repeated
 * type is carried too: it is for the switch to refuse it.
 */
export const instructions: WireLayout<Actions> = {
  read: readInstructions,
  write: writeInstructions,
};

function readInstructions(reader: Reader): Actions {
  const whole = reader.fork();
  const stages: (Action[] | undefined)[] = [];
  const unknown: Action[] = [];
  let usual = true;
  while (reader.left > 0) {
    const part = nextPart(reader, 'an instruction');
    const stage = CODES.indexOf(part.peek16(0));
    if (stage < 0) {
      unknown.push({ type: 'opaque_instruction', bytes: part.hex() });
      continue;
    }
    part.skip(4);
    const spelling = STAGES[stage];
    const actions = spelling ? [spelling.read(part)] : nested.read(part).actions;
    part.expectEnd();
    usual &&= stage >= stages.length && unknown.length === 0 && actions.length > 0;
    (stages[stage] ??= []).push(...actions);
  }
  const all = [...stages.flatMap((actions) => actions ?? []), ...unknown];
  return usual ? all : rememberSpelling(all, whole);
}

function writeInstructions(writer: Writer, given: Actions): void {
  if (writeSpelling(writer, given)) return;
  const { version } = writer;
  const actions = version < OF15 ? withMeterFirst(given) : given;
  const applied = actions.filter((action) => stageOf(action, version) === APPLY_STAGE);
  let last = -1;
  for (const action of actions) {
    if (action.type === 'opaque_instruction') {
      writer.hex(action.bytes);
      continue;
    }
    const stage = stageOf(action, version);
    if (stage === APPLY_STAGE && last === APPLY_STAGE) continue;
    if (stage < last) {
      throw new EncodeError(
        `OpenFlow ${versionName(version)} cannot run ${action.type} at this place in a rule`,
      );
    }
    last = stage;
    const start = writer.length;
    const spelling = STAGES[stage];
    writer.uint(2, spelling?.of13 ?? APPLY_ACTIONS);
    writer.zeros(2);
    if (spelling) spelling.write(writer, action);
    else nested.write(writer, { actions: applied });
    writer.patch(start + 2, 2, writer.length - start);
  }
}

/** 1.5 may meter in the middle of a list. That equals metering first, if only fields were set before. */
function withMeterFirst(actions: Actions): Actions {
  const at = actions.findIndex(({ type }) => type !== 'set_field' && type !== 'move');
  const meter = actions[at];
  return at > 0 && meter?.type === 'meter' ? [meter, ...actions.toSpliced(at, 1)] : actions;
}

function stageOf({ type }: Action, version: number): number {
  if (type === 'meter' && version >= OF15) return APPLY_STAGE;
  if (type === 'opaque_instruction') return STAGES.length;
  const stage = STAGES.findIndex((spelling) => spelling?.type === type);
  return stage < 0 ? APPLY_STAGE : stage;
}
