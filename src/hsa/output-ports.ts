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
