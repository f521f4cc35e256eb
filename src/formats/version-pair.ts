import { RuleParts } from './dump/rule-parts.js';
import { loadSwitch } from './network-file/load-switch.js';
import type { Network, Switch } from '../network/network.js';
import type { Port } from '../network/ports.js';

interface Version {
  readonly network: Network;
  /** The file that it was loaded from. */
  readonly path?: string;
}

/**
 * Readies two versions for comparing. Two bare dumps are taken to be one switch, whatever their
 * files are called, with all the ports that either names.
 */
export async function pairVersions(
  { network: before, path: oldPath }: Version,
  { network: after, path: newPath }: Version,
): Promise<{ before: Network; after: Network }> {
  if (oldPath === undefined || newPath === undefined) return { before, after };
  const [old, now] = [dumpedSwitch(before, oldPath), dumpedSwitch(after, newPath)];
  if (!old || !now) return { before, after };

  const ports = new Map(old.ports);
  const numbers = new Map(Array.from(ports.values(), ({ name, number }) => [name, number]));
  let isRenumbered = false;
  for (const port of now.ports.values()) {
    const number =
      port.name === undefined
        ? port.number
        : (numbers.get(port.name) ?? freeNumber(port, ports, now));
    isRenumbered ||= number !== port.number;
    if (!ports.has(number)) ports.set(number, { ...port, number });
  }
  // Ports that a dump names were given numbers, and one name must have one number on both sides.
  const description = { name: old.name, dialect: now.dialect, place: { file: newPath }, ports };
  const { loaded } = isRenumbered
    ? await loadSwitch({ ...description, sources: [{ path: newPath }] }, new RuleParts(after.pool))
    : { loaded: now };
  const alone = (sw: Switch): Map<string, Switch> =>
    new Map([[old.name, { ...sw, name: old.name, ports }]]);
  return {
    before: { ...before, switches: alone(old) },
    after: { ...after, switches: alone(loaded) },
  };
}

function dumpedSwitch({ name, switches }: Network, path: string): Switch | undefined {
  return switches.size === 1 && !/\.(ya?ml|json)$/i.test(path) ? switches.get(name) : undefined;
}

function freeNumber({ number }: Port, taken: ReadonlyMap<number, Port>, sw: Switch): number {
  return taken.has(number) ? Math.max(...taken.keys(), ...sw.ports.keys()) + 1 : number;
}
