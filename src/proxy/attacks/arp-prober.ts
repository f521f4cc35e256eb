import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ETH_TYPE, VLAN_PRESENT } from '../../network/fields.js';
import { exactMatch } from '../../network/match.js';
import { PORT, type PortRef } from '../../network/ports.js';
import { MAX_PRIORITY } from '../../network/rule.js';
import { WHOLE_FRAME } from '../../openflow/wire/numbers.js';
import { buildFrame } from '../../packet/build.js';
import { CookieRange } from '../../probing/witnesses/temporary-rules.js';
import { ethernetOf } from '../ethernet.js';
import type { SwitchClient } from '../../openflow/switch-client.js';

/** An ARP frame's sender says that this IPv4 address is at this MAC address. */
export interface Claim {
  readonly vlan: number;
  readonly ip: number;
  readonly mac: number;
}

const ARP = Number(ETH_TYPE.arp);
const TRIES = 3;
const TRY_MS = 300;
/** How long, in all, the switches may take to send the probes. */
const SENDING_MS = 3000;
const RULE_TIMEOUT_S = 3;

export function claimOf(frame: Buffer): Claim | undefined {
  const { type, body, vlan } = ethernetOf(frame);
  if (type !== ARP || frame.length < body + 28) return undefined;
  return { vlan, mac: frame.readUIntBE(body + 8, 6), ip: frame.readUInt32BE(body + 14) };
}

/** Asks a host whether it still has an address, by an ARP probe (RFC 5227), which changes no cache. */
export class ArpProber {
  /** Locally administered, and unicast. */
  readonly #mac = 0x02 * 2 ** 40 + randomInt(2 ** 40);
  readonly #cookies = new CookieRange();
  readonly #asked = new Set<{ claim: Claim; answer: AbortController }>();

  constructor(private readonly clientOf: (name: string) => Promise<SwitchClient>) {}

  /** Returns whether the frame is one of these probes or an answer, which the controller is not to see. */
  claims(frame: Buffer): boolean {
    if (frame.length < 12) return false;
    if (frame.readUIntBE(0, 6) !== this.#mac) return frame.readUIntBE(6, 6) === this.#mac;
    const answered = claimOf(frame);
    for (const { claim, answer } of this.#asked) {
      if (claim.ip === answered?.ip && claim.mac === answered.mac) answer.abort();
    }
    return true;
  }

  async isAnswered(claim: Claim, ports: readonly PortRef[]): Promise<boolean> {
    const asked = { claim, answer: new AbortController() };
    const { signal } = asked.answer;
    this.#asked.add(asked);
    const timeout = sleep(SENDING_MS, undefined, { signal, ref: false }).catch(() => undefined);
    for (let tries = 0; tries < TRIES && !signal.aborted; tries++) {
      // A switch that is gone or refuses brings no answer, and no answer accuses nobody.
      await Promise.race([
        Promise.allSettled(ports.map((port) => this.#ask(claim, port))),
        timeout,
      ]);
      await sleep(TRY_MS, undefined, { signal }).catch(() => undefined);
    }
    this.#asked.delete(asked);
    return signal.aborted;
  }

  async #ask({ vlan, ip, mac }: Claim, { switch: name, port }: PortRef): Promise<void> {
    const client = await this.clientOf(name);
    const ours = BigInt(this.#mac);
    await client.addRules([
      {
        table: 0,
        priority: MAX_PRIORITY,
        match: exactMatch({ eth_dst: ours, eth_type: ETH_TYPE.arp }),
        actions: [{ type: 'output', port: PORT.CONTROLLER, maxLength: WHOLE_FRAME }],
        options: { ...this.#cookies.optionsFor(0), hardTimeout: RULE_TIMEOUT_S },
      },
    ]);
    const frame = buildFrame({
      eth_src: ours,
      eth_dst: BigInt(mac),
      eth_type: ETH_TYPE.arp,
      vlan_tci: vlan === 0 ? 0n : VLAN_PRESENT | BigInt(vlan),
      arp_op: 1n,
      arp_sha: ours,
      arp_spa: 0n,
      arp_tha: 0n,
      arp_tpa: BigInt(ip),
    });
    await client.packetOut([{ frame, actions: [{ type: 'output', port }] }]);
  }
}
