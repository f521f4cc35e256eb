import { RuleParts } from '../formats/dump/rule-parts.js';
import { loadNetwork } from '../formats/network-file.js';
import { loadSwitch } from '../formats/network-file/load-switch.js';
import type { Sides } from '../hsa/diff/changes.js';
import { formatPlace } from '../network/errors.js';
import type { Network, Switch } from '../network/network.js';
import type { Port } from '../network/ports.js';

/**
 * Loads both versions. Two bare dumps are taken to be one switch, whatever their files are called,
 * with all the ports that either names.
 */
export async function loadVersions(oldPath: string, newPath: string): Promise<Sides<Network>> {
  const [before, after] = [await load(oldPath), await load(newPath)];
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

async function load(path: string): Promise<Network> {
  const { network, notes } = await loadNetwork(path);
  for (const { place, message } of notes) console.error(`${formatPlace(place)}: ${message}`);
  return network;
}

function dumpedSwitch({ name, switches }: Network, path: string): Switch | undefined {
  return switches.size === 1 && !/\.(ya?ml|json)$/i.test(path) ? switches.get(name) : undefined;
}

function freeNumber({ number }: Port, taken: ReadonlyMap<number, Port>, sw: Switch): number {
  return taken.has(number) ? Math.max(...taken.keys(), ...sw.ports.keys()) + 1 : number;
}
