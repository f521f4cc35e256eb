import type { ControllerAction } from '../network/actions.js';
import type { Switch } from '../network/network.js';
import { PORT } from '../network/ports.js';

/** Whether the port is `LOCAL`, or an ordinary port that exists and is up. */
export function canSend(sw: Switch, port: number): boolean {
  const found = sw.ports.get(port);
  return found ? !found.down : port === PORT.LOCAL;
}

/** Where `FLOOD` and `ALL` send: to every port that is up, `LOCAL` too, but the ingress port. */
export function floodPorts(sw: Switch, inPort: number): number[] {
  return [...sw.ports.keys(), PORT.LOCAL].filter((port) => port !== inPort && canSend(sw, port));
}

/** Only reasons 0 and 1, no match and action, reach a controller that has not asked for more. */
export function reachesEveryController({ id, reason, meterId }: ControllerAction): boolean {
  return id === 0 && reason <= 1 && meterId === undefined;
}
