import { InputError, type Place } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { quoted } from '../../suggestion.js';
import { contentLines } from '../lines.js';
import { type Source, type Topology, portNumber } from '../topology.js';

interface Interface {
  readonly name: string;
  readonly peer: string;
  readonly place: Place;
  /** A host's interface is no port of the network. */
  readonly port?: PortRef;
}

export function isMininetNet(text: string): boolean {
  return /^[ \t]*[^\s:]+[ \t]+lo:(?:[ \t]+[^\s:]+:\S*)*[ \t]*$/m.test(text);
}

/** The output of Mininet's `net`: a node a line, then `interface:peer` pairs. Only switches list `lo`. */
export function addMininetNet(topology: Topology, { file, text }: Source): void {
  const interfaces = new Map<string, Interface[]>();
  for (const { text: row, line } of contentLines(text)) {
    if (row.startsWith('***')) continue;
    const place = { file, line };
    const [node = '', ...pairs] = row.split(/\s+/);
    if (node.includes(':') || pairs.some((pair) => !/^[^:]+:[^:]*$/.test(pair))) {
      throw new InputError('expected a node, like "s1 lo: s1-eth1:h1-eth0".', place);
    }
    const isSwitch = pairs[0] === 'lo:';
    if (isSwitch) topology.addSwitch(node, place);
    for (const pair of pairs.slice(isSwitch ? 1 : 0)) {
      const [name = '', peer = ''] = pair.split(':');
      const port = isSwitch ? addInterface(topology, node, name, place) : undefined;
      interfaces.set(name, [...(interfaces.get(name) ?? []), { name, peer, place, port }]);
    }
  }
  for (const { name, peer, place, port } of [...interfaces.values()].flat()) {
    if (peer === '') continue;
    const far = interfaces.get(peer)?.find((other) => other.peer === name);
    if (!far) {
      const reason = `no node has the interface ${quoted(peer)} linked back to ${quoted(name)}.`;
      throw new InputError(`${reason} Was the output cut short?`, place);
    }
    if (port && far.port) topology.addLink(port, far.port, place);
  }
}

/** Mininet names a switch's interfaces after their port numbers. */
function mininetPortNumber(node: string, name: string, place: Place): number | undefined {
  const digits = name.startsWith(`${node}-eth`) ? name.slice(`${node}-eth`.length) : '';
  return /^[1-9]\d*$/.test(digits) ? portNumber(digits, place) : undefined;
}

function addInterface(topology: Topology, node: string, name: string, place: Place): PortRef {
  const number = mininetPortNumber(node, name, place);
  if (number === undefined) {
    const port = topology.appendPort(node, { name });
    topology.assume(`${name} is taken to be port ${port.port} of ${node}, by its position.`, place);
    return port;
  }
  topology.addPort({ switch: node, port: number }, { name });
  return { switch: node, port: number };
}
