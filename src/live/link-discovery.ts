import type { Topology } from '../formats/topology/topology.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { unownedAddress } from './blank-frames.js';
import { Catcher, all } from './catcher.js';
import { DEFAULT_RATE_PER_SECOND, Pacer } from './pacer.js';
import type { Shot } from './shot.js';
import { Sounder, landingsOf } from './soundings.js';
import { MIN_ROOM, openStation } from './station.js';
import type { ReadSwitch } from '../connect/capture/capture.js';

const PASSES = 2;

/**
 * Sends a secret out of each port that is in no link yet. Two ports are linked only if each one's
 * secret came in at the other, so a host cannot make up a link by forging or replaying a frame.
 */
export async function discoverLinks(
  topology: Topology,
  network: Network,
  switches: ReadonlyMap<string, ReadSwitch>,
  {
    ratePerSecond = DEFAULT_RATE_PER_SECOND,
    signal,
  }: { ratePerSecond?: number; signal?: AbortSignal },
): Promise<void> {
  const placeOf = (name: string): { file: string } => ({
    file: present(switches.get(name)).connect,
  });
  const stations = await all([...switches], ([name, { client, reported }]) =>
    openStation(name, { client }, reported, true),
  );
  for (const { name } of stations.filter(({ room }) => room < MIN_ROOM)) {
    topology.setAside(
      `the table of ${name} is full, so its links could not be found.`,
      placeOf(name),
    );
  }
  const catcher = new Catcher(
    new Map(stations.map((each) => [each.name, each])),
    new Pacer(ratePerSecond, signal),
  );
  const sounder = new Sounder(network, catcher, unownedAddress());
  const ports = [...network.switches.values()].flatMap(({ name, ports: own }) =>
    [...own.values()]
      .filter(({ type, down }) => type === 'system' && !down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const loose = ports.filter((port) => !topology.isLinked(port));

  const heard = new Map(loose.map((port) => [portAddress(port), new Map<string, PortRef>()]));
  await catcher.listen();
  try {
    for (let pass = 0; pass < PASSES; pass++) {
      // Nothing says which frames will come back, so each round is waited out.
      const shots = loose.map((from): Shot => ({
        ...sounder.shotFrom(from),
        isSettled: ({ caught }) => caught.length > 0,
      }));
      const outcomes = await sounder.sound(shots);
      loose.forEach((from, n) => {
        for (const [address, at] of landingsOf(present(outcomes[n])))
          heard.get(portAddress(from))?.set(address, at);
      });
    }
  } finally {
    catcher.close();
  }

  for (const from of loose) {
    const address = portAddress(from);
    const landings = present(heard.get(address));
    const [to] = landings.values();
    const back = to && heard.get(portAddress(to));
    if (!to) continue;
    if (landings.size === 1 && back?.size === 1 && back.has(address) && !landings.has(address)) {
      topology.addLink(from, to, placeOf(from.switch));
    } else {
      const where = [...landings.keys()].join(', ');
      topology.setAside(
        `frames from ${address} come in at ${where}, but no two-way link is proven.`,
        placeOf(from.switch),
      );
    }
  }
}
