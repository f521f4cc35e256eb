import type { Actions, ControllerAction, Subfield } from '../../network/actions.js';
import { FIELDS } from '../../network/fields.js';
import { actionList } from '../../openflow/actions/action-list.js';
import { DecodeError } from '../../openflow/wire/errors.js';
import { OF15 } from '../../openflow/wire/numbers.js';
import { Reader } from '../../openflow/wire/reader.js';

// OVN's `userdata` is an opcode in 8 bytes, and then what ovn-controller needs to answer.
const HEADER_BYTES = 8;
const decoded = new WeakMap<ControllerAction, Actions>();

/** The actions with which the controller is asked to put a packet of its own into the tables. */
export function requestedActions(action: ControllerAction): Actions {
  let actions = decoded.get(action);
  if (!actions) decoded.set(action, (actions = decode(operandsOf(action))));
  return actions;
}

/** The register bit in which the controller is asked to give its answer, as it resumes a packet. */
export function requestedResult(action: ControllerAction): Subfield | undefined {
  const operands = operandsOf(action);
  if (operands.length < 8) return undefined;
  const [wireClass, wireField] = [operands.readUInt16BE(0), operands.readUInt8(2) >> 1];
  const field = FIELDS.find(({ nxm, oxm }) =>
    [nxm, oxm].some((id) => id?.wireClass === wireClass && id.wireField === wireField),
  );
  const offset = operands.readUInt32BE(4);
  const isBit = field?.name.includes('reg') && field.bytes === operands[3] && offset < field.bits;
  return isBit && field ? { field: field.name, offset, bits: 1 } : undefined;
}

function operandsOf({ userdata }: ControllerAction): Buffer {
  return Buffer.from(userdata, 'hex').subarray(HEADER_BYTES);
}

function decode(operands: Buffer): Actions {
  try {
    const actions = actionList.read(new Reader(operands, OF15));
    return actions.some(({ type }) => type === 'resubmit') ? actions : [];
  } catch (error) {
    if (error instanceof DecodeError) return [];
    throw error;
  }
}
