import type { Subfield } from '../../network/actions.js';
import type { Cabling } from '../../network/cabling.js';
import { type BaseFieldName, VLAN_PRESENT, ones } from '../../network/fields.js';
import { lower } from '../../network/match.js';
import { type Network, type Switch, switchOf } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { carriageOf } from '../carriage.js';
import {
  MULTICAST_BIT,
  type NormalOutput,
  RESERVED_DESTINATIONS,
  normalOutputs,
} from '../normal.js';
import { canSend, floodPorts } from '../output-ports.js';
import { type Assumption, asksOnlyReach, includes } from './assumptions.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import { type Branch, type Loss, notModelled, split } from './branch.js';
import { withTranslations } from './nat.js';
import { type SymbolicPacket, isHeader } from './symbolic-packet.js';
import { withAllTags } from './tags.js';
import { withUnknown } from './unknowns.js';
import type { Bit } from './words.js';

const VID_MASK = 0xfffn;
const MULTICAST = lower({ field: 'eth_dst', value: MULTICAST_BIT, mask: MULTICAST_BIT });
const RESERVED = RESERVED_DESTINATIONS.map((address) => lower({ field: 'eth_dst', ...address }));
const NO_DESTINATION = (['tun_dst', 'tun_ipv6_dst'] as const).flatMap((field) =>
  lower({ field, value: 0n }),
);

/** One switch's ports, as actions use them. */
export class SymbolicSender {
  readonly #switch: Switch;
  readonly #heedsPortState: boolean;

  constructor(
    private readonly network: Network,
    private readonly cabling: Cabling,
    sw: Switch,
    private readonly assumption: Assumption,
  ) {
    this.#heedsPortState = !includes(assumption, 'any-ports');
    const allUp = Array.from(
      sw.ports,
      ([number, port]) => [number, { ...port, down: false }] as const,
    );
    this.#switch = this.#heedsPortState ? sw : { ...sw, ports: new Map(allUp) };
  }

  output(branch: Branch, port: number, table: number): Branch[] {
    const { constant } = branch.packet.get('in_port');
    if (constant === undefined) {
      const marked = notModelled(branch, 'in_port');
      if (!asksOnlyReach(this.assumption)) return [marked];
      return [marked, ...this.#toEachPort(marked, table)];
    }
    const inPort = Number(constant);
    // A comparison has noted the packet that is handed over, and the switch does the rest.
    if (port === PORT.NORMAL && this.assumption === 'comparison') return [branch];
    if (port === PORT.NORMAL) return this.#normal(branch, inPort, table);
    if (port === PORT.IN_PORT) return this.#send(branch, inPort, table);
    if (port === PORT.FLOOD || port === PORT.ALL) {
      return floodPorts(this.#switch, inPort).reduce(
        (branches, each) => branches.flatMap((sent) => this.#send(sent, each, table)),
        [branch],
      );
    }
    if (port === inPort && port !== PORT.CONTROLLER) return [lost(branch, 'ingress-port', table)];
    return this.#send(branch, port, table);
  }

  isLinked(port: number): boolean {
    const ref = { switch: this.#switch.name, port };
    return this.cabling.peer(ref) !== undefined || this.cabling.tunnelPeers(ref).length > 0;
  }

  toController(branch: Branch, table: number, isOptional: boolean): Branch[] {
    return this.#send(branch, PORT.CONTROLLER, table, branch.packet, isOptional);
  }

  outputByField(branch: Branch, source: Subfield, table: number): Branch[] {
    const { bdd, words } = branch.packet.space;
    const word = words.of(branch.packet.read(source));
    if (word.unknownMask) return this.outputAnywhere(notModelled(branch, source.field), table);
    const branches: Branch[] = [];
    let named = NONE;
    for (const port of [...this.#switch.ports.keys(), ...Object.values(PORT)]) {
      // The field holds a 16-bit port number.
      const term = { field: 'in_port', value: BigInt(port & 0xffff), mask: ones(64) } as const;
      const set = words.test(word, term);
      named = bdd.or(named, set);
      for (const each of split(branch, set)[0]) branches.push(...this.output(each, port, table));
    }
    const rest = split(branch, named)[1];
    return [...branches, ...rest.map((each) => lost(each, 'dead-port', table))];
  }

  /** One way for each port that an action of unknown result could choose. */
  outputAnywhere(branch: Branch, table: number): Branch[] {
    const chosen = { ...branch, byChance: true };
    return [chosen, ...this.#toEachPort(chosen, table)];
  }

  #toEachPort(branch: Branch, table: number): Branch[] {
    return [...this.#switch.ports.keys()].flatMap((port) => this.#send(branch, port, table));
  }

  #normal(branch: Branch, inPort: number, table: number): Branch[] {
    const { packet } = branch;
    const { bdd } = packet.space;
    // What becomes of a second tag depends on details that only the concrete evaluator follows.
    const hasTwoTags = packet.covered.tags.length + packet.covered.unread.length > 0;
    if (hasTwoTags || packet.get('eth_dst').unknownMask || packet.get('vlan_tci').unknownMask) {
      if (!asksOnlyReach(this.assumption)) return [notModelled(branch, 'NORMAL')];
      const anyTag = withUnknown(packet, ['vlan_tci']);
      return [
        branch,
        ...this.#toEachPort({ ...branch, packet: anyTag }, table).map((each) => ({
          ...each,
          packet,
        })),
      ];
    }
    const reserved = bdd.union(RESERVED.map((match) => packet.matching(match)));
    const [dropped, [bridged]] = split(branch, reserved);
    if (!bridged) return dropped;
    const [floods, learns] = split(bridged, packet.matching(MULTICAST));
    const branches = [...dropped];
    for (const [vid, set] of this.#vlans(packet)) {
      const outputs = normalOutputs(this.#switch, inPort, vid);
      for (const kind of [...floods, ...learns]) {
        let sent = split(kind, set)[0];
        for (const output of outputs) {
          const tagged = retagged(packet, vid, output);
          sent = sent.flatMap((each) =>
            this.#send(each, output.port, table, tagged, kind === learns[0]),
          );
        }
        branches.push(...sent);
      }
    }
    return branches;
  }

  /** The VLANs that some port names, each with its packets, and one that stands for the rest. */
  #vlans(packet: SymbolicPacket): [vid: number, PacketSet][] {
    const { bdd } = packet.space;
    const ports = [...this.#switch.ports.values()];
    const named = new Set([0, ...ports.flatMap(({ tag = 0, trunks = [] }) => [tag, ...trunks])]);
    const vlans = Array.from(named, (vid): [number, PacketSet] => [
      vid,
      packet.matching([{ field: 'vlan_tci', value: BigInt(vid), mask: VID_MASK }]),
    ]);
    let other = 1;
    while (named.has(other)) other++;
    return [...vlans, [other, bdd.not(bdd.union(vlans.map(([, set]) => set)))]];
  }

  #send(
    branch: Branch,
    port: number,
    table: number,
    packet = branch.packet,
    optional = false,
  ): Branch[] {
    if (port !== PORT.CONTROLLER && !canSend(this.#switch, port)) {
      return [lost(branch, 'dead-port', table)];
    }
    const [carried, where] = this.#carry(packet, port);
    const [sent, unsent] = split(branch, where);
    return [
      ...sent
        .flatMap((each) => this.#byTunnelPeer(each, port, carried))
        .map(([each, addressed]) => ({
          ...each,
          outputs: [...branch.outputs, { port, packet: addressed, optional }],
        })),
      ...unsent.map((each) => lost(each, 'dead-port', table)),
    ];
  }

  /** Splits the packets by the peer that they are for, and makes the fields that say so constant. */
  #byTunnelPeer(branch: Branch, port: number, packet: SymbolicPacket): [Branch, SymbolicPacket][] {
    const peers = this.cabling.tunnelPeers({ switch: this.#switch.name, port });
    const parts: [Branch, SymbolicPacket][] = [];
    let rest: Branch | undefined = branch;
    for (const { match } of this.assumption === 'comparison' ? [] : peers) {
      if (!rest) break;
      const [[addressed], others]: [Branch[], Branch[]] = split(rest, packet.matching(match));
      if (addressed) parts.push([addressed, packet.overwrite(match)]);
      rest = others[0];
    }
    return rest ? [...parts, [rest, packet]] : parts;
  }

  /** The packet as the port passes it on, and the injected packets for which it does. */
  #carry(packet: SymbolicPacket, number: number): [SymbolicPacket, PacketSet] {
    const { bdd } = packet.space;
    const real = withAllTags(withTranslations(packet));
    // A port's type may be a guess, and the host reads `pkt_mark`: all that could leave is compared.
    if (this.assumption === 'comparison') return [real.reset(staysInside), ALL];
    const bare = real.reset((field) => !isHeader(field));
    const port = this.#switch.ports.get(number);
    if (!port) return [bare, ALL];
    const peer = this.cabling.peer({ switch: this.#switch.name, port: number });
    const far = peer && switchOf(this.network, peer.switch).ports.get(peer.port);
    if (far?.down && this.#heedsPortState) return [bare, NONE];
    const carriage = carriageOf(port, far);
    const { needsDestination, requiredKey } = carriage;
    const carried = bare.carrying(carriage, packet.get);
    const key = requiredKey === undefined ? [] : lower({ field: 'tun_id', value: requiredKey });
    const unaddressed = needsDestination ? packet.matching(NO_DESTINATION) : NONE;
    return [carried, bdd.without(carried.matching(key), unaddressed)];
  }
}

function staysInside(field: BaseFieldName): boolean {
  return !isHeader(field) && field !== 'pkt_mark' && !field.startsWith('tun_');
}

/** The packet of VLAN `from`, as the port sends it. */
function retagged(
  packet: SymbolicPacket,
  from: number,
  { vid: to, access }: NormalOutput,
): SymbolicPacket {
  const { bdd, words } = packet.space;
  if (access) return packet.with(['vlan_tci', 0n]);
  if (to === 0) {
    // A trunk keeps the tag of VLAN 0 only if it carries a priority.
    const priority = packet.read({ field: 'vlan_pcp', offset: 0, bits: 3 });
    const bits = [...new Array<Bit>(12).fill(NONE), bdd.union(priority), ...priority];
    return packet.with(['vlan_tci', words.of(bits)]);
  }
  if (to === from) return packet;
  const mask = VLAN_PRESENT | VID_MASK;
  return packet.overwrite([{ field: 'vlan_tci', value: VLAN_PRESENT | BigInt(to), mask }]);
}

function lost(branch: Branch, cause: Loss['cause'], table: number): Branch {
  return { ...branch, loss: { cause, table } };
}
