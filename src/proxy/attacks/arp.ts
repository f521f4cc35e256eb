import { ipv4Of } from '../../network/addresses.js';
import { formatValue } from '../../formats/flow-text/index.js';
import { InputError } from '../../network/errors.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import { type Arrival, ingressOf } from '../../network/trajectory.js';
import type { Events } from '../events.js';
import { type Claim, type ArpProber, claimOf } from './arp-prober.js';

interface Binding {
  mac: number;
  /** Where its claims came in. The first is most likely its own port; floods add the others. */
  ports: PortRef[];
  heardMs: number;
  /** The owner answered while its address was claimed by another, and other claims count as forged until then. */
  provenUntilMs: number;
  /** Resolves with whether the owner has answered. */
  check?: Promise<boolean>;
}

/** Whether a packet-in is forged ARP: known at once, or when the address's owner has been asked. */
type Verdict = boolean | Promise<boolean>;

const PROOF_MS = 10_000;
/** Copies of a flooded frame reach the other switches within this time. */
const FLOOD_MS = 1000;
const MAX_BINDINGS = 65_536;
const STALE_MS = 600_000;
const MAX_CHECKS = 64;
const MAX_PORTS = 4;

/**
 * Finds ARP that claims an address whose owner is still there. An address that merely moves, by
 * failover or a new lease, has an old owner that no longer answers for it.
 */
export class ArpDetector {
  /** By VLAN and address, the least recently heard first. */
  readonly #bindings = new Map<number, Binding>();
  #checks = 0;

  constructor(
    private readonly pinned: ReadonlyMap<number, number | 'any'>,
    private readonly arpProber: Pick<ArpProber, 'isAnswered'>,
    private readonly events: Events,
  ) {}

  judge(arrival: Arrival): Verdict {
    const claim = claimOf(arrival.frame);
    // A host that checks whether an address is free claims none.
    if (!claim || claim.ip === 0) return false;
    const pinned = this.pinned.get(claim.ip);
    if (pinned === 'any' || pinned === claim.mac) return false;
    if (pinned !== undefined)
      return this.#raise(arrival, claim, `is reserved for ${macText(pinned)}`);

    const key = claim.vlan * 2 ** 32 + claim.ip;
    const binding = this.#bindings.get(key);
    if (!binding || binding.mac === claim.mac) return this.#learn(key, claim, arrival, binding);
    const [home] = binding.ports;
    const owner = `${macText(binding.mac)}${home ? ` at ${portAddress(home)}` : ''} still answers for`;
    if (Date.now() < binding.provenUntilMs) return this.#raise(arrival, claim, owner);
    if (binding.check) return binding.check;
    if (this.#checks >= MAX_CHECKS) return false;

    this.#checks++;
    const kept = { ...arrival, frame: Buffer.from(arrival.frame) };
    const asked = this.arpProber.isAnswered({ ...claim, mac: binding.mac }, binding.ports);
    return (binding.check = asked.then((isAnswered) => {
      this.#checks--;
      binding.check = undefined;
      if (!isAnswered) return this.#learn(key, claim, kept);
      binding.provenUntilMs = Date.now() + PROOF_MS;
      return this.#raise(kept, claim, owner);
    }));
  }

  #learn(key: number, { mac }: Claim, arrival: Arrival, known?: Binding): false {
    const nowMs = Date.now();
    const binding = known ?? { mac, ports: [], heardMs: nowMs, provenUntilMs: 0 };
    const port = ingressOf(arrival);
    if (!binding.ports.some((each) => portAddress(each) === portAddress(port))) {
      if (nowMs - binding.heardMs > FLOOD_MS)
        binding.ports = [port, ...binding.ports].slice(0, MAX_PORTS);
      else if (binding.ports.length < MAX_PORTS) binding.ports.push(port);
    }
    binding.heardMs = nowMs;
    this.#bindings.delete(key);
    // A flood of made-up addresses must not push out those that are in use.
    if (this.#bindings.size >= MAX_BINDINGS) {
      const [oldest] = this.#bindings;
      if (!oldest || nowMs - oldest[1].heardMs < STALE_MS) return false;
      this.#bindings.delete(oldest[0]);
    }
    this.#bindings.set(key, binding);
    return false;
  }

  #raise(arrival: Arrival, { ip, mac }: Claim, why: string): true {
    const port = ingressOf(arrival);
    const address = formatValue('arp_spa', BigInt(ip));
    this.events.raise({
      kind: 'arp-poisoning',
      suspects: [arrival.switch],
      summary: `${macText(mac)} at ${portAddress(port)} claims ${address}, which ${why}`,
      port,
      packets: [{ ...arrival, frame: Buffer.from(arrival.frame) }],
      // The copies of a flooded frame must not accuse each switch that they reach.
      identity: address,
    });
    return true;
  }
}

export function parsePinned(
  addresses: Readonly<Record<string, string>>,
): Map<number, number | 'any'> {
  return new Map(
    Object.entries(addresses).map(([ip, mac]) => {
      const number = ipv4Of(ip);
      if (number === undefined || !/^(any|([\da-f]{2}:){5}[\da-f]{2})$/i.test(mac)) {
        throw new InputError(`"${ip}=${mac}" is not an IPv4 address with a MAC address or "any".`);
      }
      return [Number(number), mac.includes(':') ? parseInt(mac.replaceAll(':', ''), 16) : 'any'];
    }),
  );
}

function macText(mac: number): string {
  return formatValue('eth_src', BigInt(mac));
}
