import { formatIpv4, formatMac, parseIpv4 } from '../../formats/flow-text/addresses.js';
import { ipv4Of } from '../../network/addresses.js';
import { type Port, keyOf, localAddressOf } from '../../network/ports.js';
import type { Blueprint } from '../agent-calls.js';
import type { Agent } from '../agent.js';

/** A real tunnel port of the shadow. */
export interface TunnelEnd {
  readonly port: Port;
  /** The other end, if the port is in a link. */
  readonly far?: Port;
  /** Its addresses in the underlay: the declared ones where possible. `remote_ip=flow` has none. */
  readonly local: bigint;
  readonly remote?: bigint;
  /** Tells its frames from those of other ports with the same local address. */
  readonly ttl: number;
  readonly tapName: string;
  readonly settings: string[];
}

const BRIDGE = 'underlay';
const MAX_TTL = 255;
const MAC = formatMac(0x02_00_00_00_00_01n);
const GATEWAY_MAC = formatMac(0x02_00_00_00_00_02n);
/** In the range for benchmarks (RFC 2544). No host has it: it only gives every route one neighbour. */
const GATEWAY = '198.18.0.1';
const OWN_SUBNET = '198.18.0.2/30';
/** The addresses that follow it stand in for those that a port does not declare. */
const STAND_INS = parseIpv4('198.18.1.0');

/**
 * The bridge behind all tunnel ports. It gives each a tap, on which its encapsulated frames leave
 * and arrive, so that tunnels are cabled, tapped and probed as other ports are.
 */
export class Underlay {
  readonly #ends: TunnelEnd[] = [];
  readonly #routes = new Map<TunnelEnd, readonly TunnelEnd[]>();
  readonly #identities = new Set<string>();
  /** How many ports have each local address. */
  readonly #users = new Map<bigint, number>();
  #lastAddress = STAND_INS;

  add(port: Port, far?: Port): TunnelEnd {
    const [remoteIp, localIp] = [port.options.remote_ip, localAddressOf(port)];
    const remote =
      remoteIp === 'flow'
        ? undefined
        : (usable(remoteIp ?? far?.options.local_ip) ?? ++this.#lastAddress);
    const inKey = keyOf(port, 'in_key');
    const outKey = keyOf(port, 'out_key');
    // All bridges share one datapath, which tells tunnels apart by these alone.
    const identity = (local: bigint): string => [port.type, local, remote, inKey].join();
    let local = usable(localIp ?? far?.options.remote_ip);
    const isFree = (local: bigint): boolean =>
      !this.#identities.has(identity(local)) && this.#users.get(local) !== MAX_TTL;
    if (local === undefined || !isFree(local)) local = ++this.#lastAddress;
    const ttl = (this.#users.get(local) ?? 0) + 1;
    this.#identities.add(identity(local));
    this.#users.set(local, ttl);

    const options = [
      `local_ip=${formatIpv4(local)}`,
      `remote_ip=${remote === undefined ? 'flow' : formatIpv4(remote)}`,
      `in_key=${inKey ?? 'flow'}`,
      `out_key=${outKey ?? 'flow'}`,
      `ttl=${ttl}`,
      // A route holds only for packets without a mark.
      'egress_pkt_mark=0',
    ];
    const settings = [`type=${port.type}`, ...options.map((option) => `options:${option}`)];
    const end = { port, far, local, remote, ttl, tapName: `t${this.#ends.length}`, settings };
    this.#ends.push(end);
    return end;
  }

  /** Joins a port's tap to those of its peers, each under the address that the rules send to. */
  connect(near: TunnelEnd, peers: readonly TunnelEnd[]): void {
    if (peers.length > 0) this.#routes.set(near, peers);
  }

  /** How many ways there are between tunnel ports that are in no link. */
  get routeCount(): number {
    return [...this.#routes.values()].reduce((sum, peers) => sum + peers.length, 0);
  }

  addTo({ bridges, ip }: Blueprint): void {
    if (this.#ends.length === 0) return;
    bridges.push({
      name: BRIDGE,
      dpid: (bridges.length + 1).toString(16),
      settings: [`other_config:hwaddr=${MAC}`],
      ports: this.#ends.map(({ tapName }, index) => ({
        name: tapName,
        number: index + 1,
        params: { interface: ['type=tap'], settings: [] },
      })),
    });
    ip.push(`link set ${BRIDGE} arp off up`, `address add ${OWN_SUBNET} dev ${BRIDGE}`);
    for (const local of this.#locals()) ip.push(`address add ${local}/32 dev ${BRIDGE}`);
  }

  async start(agent: Agent): Promise<void> {
    if (this.#ends.length === 0) return;
    const rules = this.#ends.flatMap(({ local, remote, ttl }, index) => {
      const source = remote === undefined ? '' : `mod_nw_src:${formatIpv4(remote)},`;
      const address = `mod_dl_dst:${MAC},${source}mod_nw_dst:${formatIpv4(local)}`;
      return [
        `in_port=LOCAL,ip,nw_src=${formatIpv4(local)},nw_ttl=${ttl},actions=output:${index + 1}`,
        `in_port=${index + 1},ip,actions=${address},LOCAL`,
      ];
    });
    await agent.run(['ovs-ofctl', '-O', 'OpenFlow14', '--bundle', 'add-flows', BRIDGE, '-'], rules);
    const route = ['ovs/route/add', '0.0.0.0/0', BRIDGE, GATEWAY];
    await agent.call('appctl', { command: route });
    const redirects = [...this.#routes].flatMap(([near, peers]) => redirectsOf(near, peers));
    if (redirects.length > 0) await agent.run(['tc', '-batch', '-'], redirects);
  }

  /** Open vSwitch forgets an idle neighbour, and would drop frames while it asks in vain. */
  async setNeighbours(agent: Agent): Promise<void> {
    if (this.#ends.length === 0) return;
    for (const address of [GATEWAY, ...this.#locals()]) {
      await agent.call('appctl', { command: ['tnl/neigh/set', BRIDGE, address, GATEWAY_MAC] });
    }
  }

  #locals(): string[] {
    return Array.from(this.#users.keys(), formatIpv4);
  }
}

/** As a cable's, and on the block that cuts all cables at once, but one for each destination. */
function redirectsOf({ tapName }: TunnelEnd, peers: readonly TunnelEnd[]): string[] {
  return [
    `qdisc replace dev ${tapName} root noqueue`,
    `qdisc add dev ${tapName} egress_block 1 clsact`,
    ...peers.map(
      (far) =>
        `filter add dev ${tapName} ingress protocol ip pref 1 u32 match ip dst ${formatIpv4(far.local)}/32 ` +
        `action mirred egress redirect dev ${far.tapName}`,
    ),
  ];
}

/** A unicast IPv4 address that is not a loopback one. */
function usable(address = ''): bigint | undefined {
  const value = ipv4Of(address) ?? 0n;
  const first = value >> 24n;
  return first > 0n && first < 224n && first !== 127n ? value : undefined;
}
