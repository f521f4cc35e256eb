import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type Port, type PortRef, isTunnel, portAddress } from '../network/ports.js';
import { unownedAddress } from './blank-frames.js';
import { crossingEvidence, witnessAt } from './link-evidence.js';
import type { Links } from './links.js';
import type { InjectionResult, Injection } from './injection.js';
import { DiscoveryFrames, ingressesOf } from './discovery-frames.js';

interface DiscoveryFrame {
  readonly from: PortRef;
  readonly peer?: PortRef;
  readonly injection: Injection;
}

const FRAMES_PER_LINK = 4;

/** Holds the cabling against the file: a few blank frames go out of every port. */
export class CablingCheck {
  readonly #frames: DiscoveryFrames;
  readonly #cabling: Cabling;

  constructor(
    private readonly network: Network,
    private readonly links: Links,
  ) {
    this.#frames = new DiscoveryFrames(network, links.setting.injector, unownedAddress());
    this.#cabling = links.setting.cabling;
  }

  planned(): DiscoveryFrame[] {
    return [...this.network.switches.values()].flatMap(({ name, ports }) =>
      [...ports.values()].flatMap((port) =>
        this.#framesAt({ switch: name, port: port.number }, port),
      ),
    );
  }

  async run(): Promise<void> {
    const planned = this.planned();
    const outcomes = await this.#frames.send(planned.map(({ injection }) => injection));
    const results = planned.map((each, n) => ({ ...each, outcome: present(outcomes[n]) }));
    const confirmed = new Set(
      results.flatMap(({ peer, outcome }) =>
        peer && ingressesOf(outcome).has(portAddress(peer)) ? [portAddress(peer)] : [],
      ),
    );

    const followed = new Set<string>();
    for (const { from, peer, outcome } of results) {
      for (const [address, at] of ingressesOf(outcome)) {
        const key = [portAddress(from), address].sort().join();
        if ((peer && address === portAddress(peer)) || followed.has(key)) continue;
        followed.add(key);
        if (!(await this.#comesInAgain(from, peer, address))) continue;
        // What comes in by a link that is where it should be was put on it by the switch there.
        if (confirmed.has(address)) this.#reportCopy(from, at, outcome);
        else this.#reportCable(from, at, outcome);
      }
    }

    const linked = results.filter(({ from, peer }) => peer && !this.links.isBroken(from));
    await this.links.judge(
      linked.map(({ from, injection }) => ({
        from,
        frame: injection.packetOut.frame,
        labels: injection.labels,
      })),
      linked.map(({ outcome }) => outcome),
    );
  }

  #framesAt(from: PortRef, port: Port): DiscoveryFrame[] {
    const peer = this.#cabling.peer(from);
    if (port.down || !this.links.isSound(from) || needsRulesToSend(port)) return [];
    if (!peer)
      return port.type === 'system' ? [{ from, injection: this.#frames.injectionFrom(from) }] : [];
    return Array.from({ length: FRAMES_PER_LINK }, () => this.#frames.injectionFrom(from, peer))
      .filter(({ foreseen }) => foreseen.every((arrival) => this.links.canCatch(arrival)))
      .map((injection) => ({ from, peer, injection }));
  }

  async #comesInAgain(from: PortRef, peer: PortRef | undefined, address: string): Promise<boolean> {
    for (let tries = 0; tries < FRAMES_PER_LINK; tries++) {
      const injection = this.#frames.injectionFrom(from, peer);
      const isSettled: Injection['isSettled'] = ({ caught }) => caught.length > 0;
      const outcomes = await this.#frames.send([{ ...injection, isSettled }]);
      if (outcomes.some((outcome) => ingressesOf(outcome).has(address))) return true;
    }
    const message = `a frame sent out of ${portAddress(from)} came in at ${address}, but only once`;
    this.links.gaps.push({ kind: 'unconfirmed', message, switch: from.switch });
    return false;
  }

  /** Where a cable joins the right two switches, the suspect is the one whose port is wrong. */
  #reportCable(from: PortRef, at: PortRef, outcome: InjectionResult): void {
    const [peer, farPeer] = [this.#cabling.peer(from), this.#cabling.peer(at)];
    const moved = [
      ...(farPeer?.switch === from.switch ? [from.switch] : []),
      ...(peer?.switch === at.switch ? [at.switch] : []),
    ];
    const suspects = [...new Set(moved.length > 0 ? moved : [from.switch, at.switch])].sort();
    const should = peer ? `not to ${portAddress(peer)}` : 'though the file has no such link';
    this.links.close(from, at);
    // A capture shows no cables, so a file that links neither switch to any other claims nothing.
    if ([from, at].every((end) => this.#cabling.peersOf(end.switch).length === 0)) {
      const message = `${portAddress(from)} is cabled to ${portAddress(at)}, which the file lacks, so no probe was sent that way. Add the link, or capture with --discover`;
      this.links.gaps.push({ kind: 'witness', message, switch: from.switch });
      return;
    }
    this.links.report(`cabling ${suspects.join()}`, {
      kind: 'cabling',
      summary: `${portAddress(from)} is cabled to ${portAddress(at)}, ${should}`,
      suspects,
      witnesses: [witnessAt(this.links.setting.injector, at)],
      evidence: [crossingEvidence(from, peer, outcome)],
      rules: [],
    });
  }

  /** Such a switch would copy other switches' probes as well, so none is sent by its links. */
  #reportCopy(from: PortRef, at: PortRef, outcome: InjectionResult): void {
    const source = present(this.#cabling.peer(at));
    this.links.close(...this.#cabling.peersOf(source.switch));
    this.links.report(`replay ${source.switch}`, {
      kind: 'forwarding',
      action: 'replay',
      summary: `${source.switch} copies packets to port ${source.port}, below its tables`,
      suspects: [source.switch],
      witnesses: [witnessAt(this.links.setting.injector, at)],
      evidence: [crossingEvidence(from, this.#cabling.peer(from), outcome)],
      rules: [],
    });
  }
}

/** Whether rules choose a tunnel's key or its far end, so that a blank frame has nowhere to go. */
function needsRulesToSend(port: Port): boolean {
  const { remote_ip: remote = 'flow', key, out_key: outKey = key } = port.options;
  return isTunnel(port) && (remote === 'flow' || outKey === 'flow');
}
