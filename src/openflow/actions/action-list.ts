import type { Action } from '../../network/actions.js';
import { EncodeError, UnmodelledError } from '../wire/errors.js';
import { list, struct } from '../wire/layout.js';
import { EXPERIMENTER, NICIRA, OF10 } from '../wire/numbers.js';
import type { Reader } from '../wire/reader.js';
import { pad } from '../wire/scalars.js';
import { rememberSpelling, writeSpelling } from '../wire/spelling.js';
import type { Writer } from '../wire/writer.js';
import { conntrackForms } from './conntrack.js';
import { CONTROLLER_FORMS } from './controller.js';
import { type Form, form } from './form.js';
import { LEARN_FORMS } from './learn.js';
import { NICIRA_FORMS } from './nicira.js';
import { SET_FIELD_FORMS } from './set-field.js';
import { STANDARD_FORMS } from './standard.js';

/** Open vSwitch allows 100 levels; the rest is room for the parts around an action list. */
const MAX_DEPTH = 110;

/** Actions up to the end of the enclosing part. Those that the model lacks are `opaque_action`. */
export const actionList = list<Action>({ read: readAction, write: writeAction });

const FORMS: readonly Form[] = [
  ...STANDARD_FORMS,
  ...SET_FIELD_FORMS,
  ...NICIRA_FORMS,
  ...CONTROLLER_FORMS,
  ...LEARN_FORMS,
  ...conntrackForms(actionList),
  form('clone', { nicira: 42 }, struct({ _: pad(6), actions: actionList })),
];

const BY_CODE = { of10: byCode('of10'), of13: byCode('of13'), nicira: byCode('nicira') };
const BY_TYPE = new Map(FORMS.map(({ type }) => [type, FORMS.filter((one) => one.type === type)]));

/** The next action or instruction, whole. */
export function nextPart(reader: Reader, what: string): Reader {
  const length = reader.peek16(2);
  if (length === 0 || length % 8 !== 0) throw reader.error(`${what} has the length ${length}`);
  if (reader.depth > MAX_DEPTH) throw reader.error('actions are nested too deeply');
  return reader.part(length);
}

function readAction(reader: Reader): Action {
  const whole = nextPart(reader, 'an action');
  const body = whole.fork();
  try {
    const action = readForm(body)?.read(body);
    // Anything but padding after the operands is a meaning that would be lost.
    if (action && body.big(body.left) === 0n) return rememberSpelling(action, whole);
  } catch (error) {
    if (!(error instanceof UnmodelledError)) throw error;
  }
  return { type: 'opaque_action', bytes: whole.hex() };
}

function readForm(reader: Reader): Form | undefined {
  const code = reader.uint(2);
  reader.skip(2);
  if (code !== EXPERIMENTER) return BY_CODE[reader.version === OF10 ? 'of10' : 'of13'].get(code);
  return reader.uint(4) === NICIRA ? BY_CODE.nicira.get(reader.uint(2)) : undefined;
}

function writeAction(writer: Writer, action: Action): void {
  if (action.type === 'opaque_action') {
    writer.hex(action.bytes);
    return;
  }
  if (writeSpelling(writer, action)) return;
  const { version } = writer;
  for (const candidate of BY_TYPE.get(action.type) ?? []) {
    const code = version === OF10 ? candidate.of10 : candidate.of13;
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
      : `OpenFlow ${version === OF10 ? '1.0' : '1.3'} has no ${action.type} in a list of actions`,
  );
}

function byCode(kind: 'of10' | 'of13' | 'nicira'): Map<number | undefined, Form> {
  return new Map(FORMS.map((one) => [one[kind], one]));
}
