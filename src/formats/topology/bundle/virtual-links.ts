import type { Place } from '../../../network/errors.js';
import { type Port, type PortRef, isTunnel, portAddress } from '../../../network/ports.js';
import { listed } from '../../suggestion.js';
import type { Topology } from '../topology.js';

/** The switches of one Open vSwitch, and the addresses at which its tunnels are known to end. */
export interface HostSwitches {
  readonly switches: readonly string[];
  readonly addresses: readonly string[];
  readonly place: Place;
}

interface End extends Port {
  readonly ref: PortRef;
  readonly host: HostSwitches;
}

/** Links the patch ports of each host that name each other, and tunnels that point at each other. */
export function addVirtualLinks(topology: Topology, hosts: readonly HostSwitches[]): void {
  const ends = hosts.flatMap((host) =>
    host.switches.flatMap((name) =>
      [...topology.portsOf(name).values()]
        .filter((port) => port.type === 'patch' || isTunnel(port))
        .map((port) => ({ ...port, host, ref: { switch: name, port: port.number } })),
    ),
  );
  const tunnels = ends.filter(isTunnel);
  const addresses = new Map(hosts.map((host) => [host, addressesOf(host, tunnels, topology)]));
  const localsOf = ({ options, host }: End): readonly string[] =>
    isAddress(options.local_ip) ? [options.local_ip] : (addresses.get(host) ?? []);
  const reaches = (from: End, to: End): boolean =>
    from.type === 'patch'
      ? from.options.peer === to.name && from.host === to.host
      : localsOf(to).includes(from.options.remote_ip ?? '') && accepts(to, from);
  const peersOf = (near: End): End[] =>
    ends.filter(
      (far) => far !== near && far.type === near.type && reaches(near, far) && reaches(far, near),
    );

  for (const near of ends) {
    if (topology.isLinked(near.ref)) continue;
    const [far, rival] = peersOf(near);
    if (!far || rival || topology.isLinked(far.ref) || peersOf(far).length > 1) continue;
    topology.addLink(near.ref, far.ref, near.host.place);
  }
  const unlinked = ends.filter(({ ref }) => !topology.isLinked(ref));
  const addressed = addTunnelAddresses(topology, unlinked, localsOf);
  for (const host of hosts) {
    const loose = unlinked.filter((end) => end.host === host && !addressed.has(end));
    if (loose.length === 0) continue;
    const names = listed(
      loose.map(({ ref, name }) => `${portAddress(ref)} (${name ?? 'unnamed'})`),
    );
    const message = 'tunnels and patch ports with no single far end among these switches';
    topology.assume(`${message} are edge ports: ${names}.`, host.place);
  }
}

/** Gives its address to each port that takes any peer, and to those that it can talk with. */
function addTunnelAddresses(
  topology: Topology,
  ends: readonly End[],
  localsOf: (end: End) => readonly string[],
): Set<End> {
  const known = ends.flatMap((end) => {
    const [address, rival] = new Set(isTunnel(end) ? localsOf(end) : []);
    const identity = [end.type, address, end.options.remote_ip].join();
    return address === undefined || rival !== undefined ? [] : [{ end, address, identity }];
  });
  type Known = (typeof known)[number];
  const takes = (near: Known, far: Known): boolean =>
    ['flow', far.address].includes(near.end.options.remote_ip ?? '') && accepts(near.end, far.end);
  const unique = known.filter((a) => known.every((b) => a === b || a.identity !== b.identity));
  const talking = unique.filter((a) =>
    unique.some(
      (b) => a.address !== b.address && a.end.type === b.end.type && takes(a, b) && takes(b, a),
    ),
  );
  for (const { end, address } of talking) topology.addPort(end.ref, { address });
  return new Set(talking.map(({ end }) => end));
}

/** In a mesh, a host's own address is the one that others have a tunnel to and it has not. */
function addressesOf(host: HostSwitches, tunnels: readonly End[], topology: Topology): string[] {
  const own = tunnels.filter((end) => end.host === host);
  const stated = (each: HostSwitches, ends: readonly End[]): string[] =>
    [...each.addresses, ...ends.map(({ options }) => options.local_ip)].filter(isAddress);
  if (own.length === 0 || stated(host, own).length > 0) return stated(host, own);

  const others = tunnels.filter((end) => end.host !== host);
  const candidates = new Set(others.map(({ options }) => options.remote_ip).filter(isAddress));
  for (const { options } of own) candidates.delete(options.remote_ip ?? '');
  for (const end of others) for (const taken of stated(end.host, [end])) candidates.delete(taken);
  const [address, rival] = candidates;
  if (address === undefined || rival !== undefined) return [];
  const reason = 'the one address that the other hosts have a tunnel to and it has not';
  topology.assume(`this host is taken to be ${address}, ${reason}.`, host.place);
  return [address];
}

function accepts({ options: to }: Port, { options: from }: Port): boolean {
  const [sent, wanted] = [from.out_key ?? from.key ?? '0', to.in_key ?? to.key ?? '0'];
  const keysAgree = sent === 'flow' || wanted === 'flow' || Number(sent) === Number(wanted);
  // A port that is left out is the type's usual one, which the other end may spell out.
  return keysAgree && (from.dst_port ?? to.dst_port) === (to.dst_port ?? from.dst_port);
}

function isAddress(text: string | undefined): text is string {
  return text !== undefined && text !== 'flow' && text !== '0.0.0.0';
}
