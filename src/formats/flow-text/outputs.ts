import type { Action, ControllerAction } from '../../network/actions.js';
import { PORT } from '../../network/ports.js';
import { type FlowContext, parsePort } from './context.js';
import { isSubfield, parseSubfield } from './field-names.js';
import {
  commas,
  fail,
  formatBytes,
  namedArguments,
  oneOf,
  parseBytes,
  parseInteger,
} from './syntax.js';

const WHOLE_PACKET = 0xffff;

/** Packet-in reasons, by number. */
const REASONS = ['no_match', 'action', 'invalid_ttl', 'action_set', 'group', 'packet_out'];
const BY_ACTION = 1;

export function parseOutput(text: string, context: FlowContext): Action {
  if (/^(?:port|max_len)=/.test(text)) {
    const { port = '', max_len = '' } = namedArguments(text, 'output', ['port', 'max_len']);
    const maxLength = parseInteger(max_len, 32, 'max_len');
    return { type: 'output_truncated', port: parsePort(port, context), maxLength };
  }
  // To ovs-ofctl, `in_port` is the reserved port before it is the field.
  if (isSubfield(text) && text !== 'in_port') {
    return { type: 'output_field', source: parseSubfield(text) };
  }
  return outputTo(parsePort(text, context));
}

export function outputTo(port: number): Action {
  if (port === PORT.ANY) fail('a packet cannot be sent to port ANY. To drop it, write drop.');
  const action = { type: 'output', port } as const;
  return port === PORT.CONTROLLER ? { ...action, maxLength: WHOLE_PACKET } : action;
}

export function parseController(text: string): Action {
  const keys = ['max_len', 'reason', 'id', 'userdata', 'pause', 'meter_id'] as const;
  const given = namedArguments(/^\d/.test(text) ? `max_len=${text}` : text, 'controller', keys);
  const maxLength = parseInteger(given.max_len ?? String(WHOLE_PACKET), 16, 'max_len');
  const action: ControllerAction = {
    type: 'controller',
    maxLength,
    reason: REASONS.indexOf(oneOf(given.reason ?? 'action', REASONS, 'a packet-in reason')),
    id: parseInteger(given.id ?? '0', 16, "a controller's id"),
    userdata: parseBytes(given.userdata ?? '', 'userdata'),
    pause: given.pause !== undefined,
    ...(given.meter_id !== undefined && { meterId: parseInteger(given.meter_id, 32, 'meter_id') }),
  };
  const plain = action.reason === BY_ACTION && !action.id && !action.userdata && !action.pause;
  return plain && !action.meterId ? { type: 'output', port: PORT.CONTROLLER, maxLength } : action;
}

export function formatController(action: ControllerAction): string {
  const { reason, maxLength, id, userdata, pause, meterId } = action;
  return `controller(${commas(
    reason !== BY_ACTION && `reason=${REASONS[reason] ?? reason}`,
    maxLength !== WHOLE_PACKET && `max_len=${maxLength}`,
    id !== 0 && `id=${id}`,
    userdata && `userdata=${formatBytes(userdata)}`,
    pause && 'pause',
    meterId !== undefined && `meter_id=${meterId}`,
  )})`;
}
