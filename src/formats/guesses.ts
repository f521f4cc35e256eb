import type { Network } from '../network/network.js';
import { type Port, type PortRef, portAddress } from '../network/ports.js';
import { listed } from './suggestion.js';

/** What was made up about these ports, for a result that names them. A sentence for each kind. */
export function guessesAbout(
  { switches }: Pick<Network, 'switches'>,
  ports: Iterable<PortRef>,
): string[] {
  const known = new Map<string, Port>();
  for (const each of ports) {
    const port = switches.get(each.switch)?.ports.get(each.port);
    if (port?.guessed) known.set(portAddress(each), port);
  }
  const those = (what: 'number' | 'type', detail: (port: Port) => string | undefined): string[] =>
    [...known]
      .filter(([, { guessed }]) => guessed?.includes(what))
      .map(([address, port]) => `${detail(port) ?? 'a port'} as ${address}`);
  const numbers = those('number', ({ name }) => name);
  const types = those('type', ({ type }) => `a ${type} tunnel`);
  return [
    ...(numbers.length > 0
      ? [
          `This rests on guessed port numbers: ${listed(numbers)}. "ovs-ofctl show" has the real ones.`,
        ]
      : []),
    ...(types.length > 0
      ? [`This rests on guessed port types: ${listed(types)}. "ovs-vsctl show" has the real ones.`]
      : []),
  ];
}

/** `guessesAbout` all the ports of some switches. */
export function guessesAboutSwitches(
  network: Pick<Network, 'switches'>,
  names: Iterable<string>,
): string[] {
  const ports = [...new Set(names)].flatMap((name) =>
    [...(network.switches.get(name)?.ports.keys() ?? [])].map((port) => ({ switch: name, port })),
  );
  return guessesAbout(network, ports);
}
