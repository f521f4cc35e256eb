import { parseTopology } from '../../formats/topology/formats.js';
import type { Topology } from '../../formats/topology/topology.js';
import { UnavailableError } from '../../network/errors.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import { ControllerRest } from './controller-rest.js';

/** Where Ryu, ONOS, Floodlight and OpenDaylight (new, then old) list their links. */
const USUAL_PATHS = [
  '/v1.0/topology/links',
  '/onos/v1/links',
  '/wm/topology/links/json',
  '/rests/data/network-topology:network-topology?content=nonconfig',
  '/restconf/operational/network-topology:network-topology',
];
const REMEDY = "Give the address of the controller's list of links.";

interface KnownTopology {
  readonly topology: Topology;
  /** Without its user, password and query. */
  readonly address: string;
}

/** An address without a path is tried at each controller's usual one. */
export async function fetchTopology(text: string): Promise<KnownTopology> {
  const rest = new ControllerRest(text, REMEDY);
  for (const path of rest.path ? [rest.path] : USUAL_PATHS) {
    const source = await rest.get(path);
    if (source) return { topology: parseTopology([source]), address: source.file };
  }
  throw new UnavailableError(
    `The controller at ${rest.origin} has no topology at that address.`,
    REMEDY,
  );
}

/** Takes over the links between captured switches, which are known by their dpids. */
export function addControllerLinks(
  topology: Topology,
  { topology: known, address }: KnownTopology,
): void {
  const place = { file: address };
  const ours = ({ switch: name, port }: PortRef): PortRef | undefined => {
    const dpid = known.switches.get(name)?.dpid;
    const found = dpid === undefined ? undefined : topology.switchWithDpid(dpid);
    return found !== undefined && topology.portsOf(found).has(port)
      ? { switch: found, port }
      : undefined;
  };
  topology.notes.push(...known.notes);
  for (const link of known.links) {
    const [a, b] = link.map(ours);
    if (!a || !b) {
      topology.setAside(
        `the link ${link.map(portAddress).join(' - ')} ends at no captured port.`,
        place,
      );
    } else if (!topology.isLinked(a) && !topology.isLinked(b)) topology.addLink(a, b, place);
  }
}
