import type { Action } from '../network/actions.js';
import { termOf } from '../network/match.js';
import { type Switch, actionsOf } from '../network/network.js';
import { watchedPorts } from '../network/failures.js';
import { PORT, type Port, isTunnel } from '../network/ports.js';

const FLOODS = new Set<number>([PORT.FLOOD, PORT.ALL, PORT.NORMAL]);

/** Whether no packet can fare differently on the switch with one version of a port than with the other. */
export function isHarmlessPortChange(sw: Switch, a?: Port, b?: Port): boolean {
  const [first, second] = [a, b].filter((port) => port && !port.down) as Port[];
  if (!first) return true;
  if (isUnused(sw, first.number)) return true;
  // A port's VLANs matter to NORMAL alone.
  const differInVlansOnly = second !== undefined && tunnelOf(first) === tunnelOf(second);
  return differInVlansOnly && !actionsOf(sw).some((action) => maySendTo(action, PORT.NORMAL));
}

/** What a port adds to the frames that it sends: nothing, unless it is a tunnel. */
export function tunnelOf(port: Port): string {
  // Only a capture knows the map of Geneve options, and it checks that against the far end's.
  const options = Object.entries(port.options).filter(([key]) => key !== 'tlv_map');
  return isTunnel(port) ? JSON.stringify([port.type, options.sort()]) : '';
}

/** Nothing is sent to it, nothing watches it, and table 0 drops all that it brings. */
function isUnused(sw: Switch, port: number): boolean {
  const { rules } = sw;
  const isTarget = (action: Action): boolean =>
    [port, ...FLOODS].some((target) => maySendTo(action, target));
  if (actionsOf(sw).some(isTarget) || watchedPorts(sw).includes(port)) return false;
  for (let row = 0; row < rules.size; row++) {
    if (rules.table(row) !== 0 || rules.actions(row).length === 0) continue;
    const { value = 0n, mask = 0n } = termOf(rules.match(row), 'in_port') ?? {};
    if ((BigInt(port) & mask) === value) return false;
  }
  return true;
}

function maySendTo(action: Action, port: number): boolean {
  switch (action.type) {
    case 'output':
    case 'output_truncated':
    case 'enqueue':
    case 'resubmit':
      return action.port === port;
    // IN_PORT sends to whatever a rule has made the ingress port.
    case 'set_field':
      return action.field.startsWith('in_port') && action.value === BigInt(port);
    case 'move':
      return action.target.field.startsWith('in_port');
    case 'pop':
      return action.subfield.field.startsWith('in_port');
    case 'output_field':
    case 'learn':
    case 'bundle':
    case 'opaque_text':
    case 'opaque_action':
    case 'opaque_instruction':
      return true;
    default:
      return false;
  }
}
