import type { Action, ControllerAction } from '../../network/actions.js';
import { PORT } from '../../network/ports.js';
import { UnmodelledError } from '../wire/errors.js';
import { type WireLayout, mapped, struct } from '../wire/layout.js';
import { WHOLE_FRAME } from '../wire/numbers.js';
import { properties } from '../wire/tagged.js';
import { pad, u16, u8 } from '../wire/scalars.js';
import { type Form, type Operands, form } from './form.js';

type Controller = Operands<'controller'>;

const REASON_ACTION = 1;
const DEFAULTS: Controller = {
  maxLength: WHOLE_FRAME,
  reason: REASON_ACTION,
  id: 0,
  userdata: '',
  pause: false,
};

const USERDATA = 3;
const PAUSE = 4;
/** Open vSwitch counts two bytes of padding as part of a 16-bit value; others do not. */
const NUMBERS = [
  { type: 0, key: 'maxLength', bytes: 2 },
  { type: 1, key: 'id', bytes: 2 },
  { type: 2, key: 'reason', bytes: 1 },
  { type: 5, key: 'meterId', bytes: 4 },
] as const;

const short: WireLayout<Controller> = mapped(
  struct({ maxLength: u16, id: u16, reason: u8 }),
  (wire) => ({ ...DEFAULTS, ...wire }),
  (action) => action,
);

const long = mapped(
  struct({ _: pad(6), properties }),
  (wire) => wire.properties.reduce(withProperty, DEFAULTS),
  (action) => ({ properties: propertiesOf(action) }),
);

export const CONTROLLER_FORMS: readonly Form[] = [
  form('controller', { nicira: 20 }, short, isShort),
  form('controller', { nicira: 37 }, long),
].map((spelling) => ({ ...spelling, read: (reader) => simplest(spelling.read(reader)) }));

function isShort({ userdata, pause, meterId }: ControllerAction): boolean {
  return userdata === '' && !pause && meterId === undefined;
}

function simplest(action: Action): Action {
  if (action.type !== 'controller' || !isShort(action)) return action;
  if (action.id !== 0 || action.reason !== REASON_ACTION) return action;
  return { type: 'output', port: PORT.CONTROLLER, maxLength: action.maxLength };
}

function withProperty(action: Controller, { type, data }: Property): Controller {
  if (type === USERDATA) return { ...action, userdata: data.toString('hex') };
  if (type === PAUSE) return { ...action, pause: true };
  const number = NUMBERS.find((known) => known.type === type && known.bytes <= data.length);
  if (!number) throw new UnmodelledError(`property ${type} is unknown`);
  return { ...action, [number.key]: data.readUIntBE(0, number.bytes) };
}

interface Property {
  readonly type: number;
  readonly data: Buffer;
}

function propertiesOf(action: Controller): Property[] {
  const found: Property[] = [];
  for (const { type, key, bytes } of NUMBERS) {
    const value = action[key];
    if (value === undefined || value === DEFAULTS[key]) continue;
    const data = Buffer.alloc(bytes === 2 ? 4 : bytes);
    data.writeUIntBE(value, 0, bytes);
    found.push({ type, data });
  }
  if (action.userdata) found.push({ type: USERDATA, data: Buffer.from(action.userdata, 'hex') });
  if (action.pause) found.push({ type: PAUSE, data: Buffer.alloc(0) });
  return found.sort((a, b) => a.type - b.type);
}
