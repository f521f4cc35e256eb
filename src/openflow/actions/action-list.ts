import { type Action, type Actions, allActions } from '../../network/actions.js';
import { EncodeError, UnmodelledError } from '../wire/errors.js';
import { list, struct } from '../wire/layout.js';
import { EXPERIMENTER, NICIRA, OF10, OF15, ONF, versionName } from '../wire/numbers.js';
import type { Reader } from '../wire/reader.js';
import { pad } from '../wire/scalars.js';
import { rememberSpelling, writeSpelling } from '../wire/spelling.js';
import type { Writer } from '../wire/writer.js';
import { TEXT_FORMS } from './as-text.js';
import { conntrackForms } from './conntrack.js';
import { CONTROLLER_FORMS } from './controller.js';
import { type Form, form } from './form.js';
import { LEARN_FORMS } from './learn.js';
import { MOVE_FORMS } from './move.js';
import { NICIRA_FORMS } from './nicira.js';
import { SET_FIELD_FORMS } from './set-field.js';
import { STANDARD_FORMS } from './standard.js';

/** Open vSwitch allows 100 levels; the rest is room for the parts around an action list. */
const MAX_DEPTH = 110;

/** Actions up to the end of the enclosing part. Those that cannot be decoded are `opaque_action`. */
export const actionList = list<Action>({ read: readAction, write: writeAction });

const FORMS: readonly Form[] = [
  ...STANDARD_FORMS,
  ...SET_FIELD_FORMS,
  ...MOVE_FORMS,
  ...NICIRA_FORMS,
  ...CONTROLLER_FORMS,
  ...LEARN_FORMS,
  ...conntrackForms(actionList),
  form('clone', { nicira: 42 }, struct({ _: pad(6), actions: actionList })),
  ...TEXT_FORMS,
];

const BY_CODE = {
  of10: byCode(({ of10 }) => of10),
  of13: byCode(({ of13 }) => of13),
  of15: byCode(({ of13, of15 }) => of15 ?? of13),
};
const BY_EXPERIMENTER = new Map([
  [NICIRA, byCode(({ nicira }) => nicira)],
  [ONF, byCode(({ onf }) => onf)],
]);
const BY_TYPE = new Map(FORMS.map(({ type }) => [type, FORMS.filter((one) => one.type === type)]));

/** The next action or instruction, whole. */
export function nextPart(reader: Reader, what: string): Reader {
  const length = reader.peek16(2);
  if (length === 0 || length % 8 !== 0) throw reader.error(`${what} has the length ${length}`);
  if (reader.depth > MAX_DEPTH) throw reader.error('actions are nested too deeply');
  return reader.part(length);
}

/** What cannot be decoded in a list of actions, in words. */
export function undecodedIn(actions: Actions): string[] {
  return [...allActions(actions)].flatMap((action) => {
    if (action.type !== 'opaque_action' && action.type !== 'opaque_instruction') return [];
    const what = action.type.slice('opaque_'.length);
    const bytes = Buffer.from(action.bytes, 'hex');
    const code = bytes.readUInt16BE(0);
    if (code !== EXPERIMENTER) return `${what} ${code}`;
    const owner = bytes.readUInt32BE(4);
    if (owner === NICIRA && bytes.length > 8)
      return `Open vSwitch's ${what} ${bytes.readUInt16BE(8)}`;
    return `an ${what} of experimenter 0x${owner.toString(16)}`;
  });
}

function readAction(reader: Reader): Action {
  const whole = nextPart(reader, 'an action');
  const operands = whole.fork();
  for (const candidate of readForms(operands) ?? []) {
    const body = operands.fork();
    try {
      const action = candidate.read(body);
      // Anything but padding after the operands is a meaning that would be lost.
      if (body.big(body.left) === 0n) return rememberSpelling(action, whole);
    } catch (error) {
      if (!(error instanceof UnmodelledError)) throw error;
    }
  }
  return { type: 'opaque_action', bytes: whole.hex() };
}

/** Reads an action's code, and gives the forms to try. */
function readForms(reader: Reader): readonly Form[] | undefined {
  const { version } = reader;
  const code = reader.uint(2);
  reader.skip(2);
  if (code === EXPERIMENTER) return BY_EXPERIMENTER.get(reader.uint(4))?.get(reader.uint(2));
  return BY_CODE[version === OF10 ? 'of10' : version < OF15 ? 'of13' : 'of15'].get(code);
}

function writeAction(writer: Writer, action: Action): void {
  if (action.type === 'opaque_action') {
    writer.hex(action.bytes);
    return;
  }
  if (writeSpelling(writer, action)) return;
  const { version } = writer;
  for (const candidate of BY_TYPE.get(action.type) ?? []) {
    const { of10, of13, of15 = of13 } = candidate;
    const code = version === OF10 ? of10 : version < OF15 ? of13 : of15;
    const subtype = code === undefined ? candidate.nicira : undefined;
    if ((code ?? subtype) === undefined || !candidate.fits(action, version)) continue;
    const start = writer.length;
    writer.uint(2, code ?? EXPERIMENTER);
    writer.zeros(2);
    if (subtype !== undefined) {
      writer.uint(4, NICIRA);
      writer.uint(2, subtype);
    }
    candidate.write(writer, action);
    writer.align(start);
    writer.patch(start + 2, 2, writer.length - start);
    return;
  }
  throw new EncodeError(
    action.type === 'opaque_text'
      ? `the action ${action.name} is known only as text`
      : `OpenFlow ${versionName(version)} has no ${action.type} in a list of actions`,
  );
}

function byCode(codeOf: (one: Form) => number | undefined): Map<number | undefined, Form[]> {
  return new Map(
    FORMS.map(codeOf).map((code) => [code, FORMS.filter((one) => codeOf(one) === code)]),
  );
}
