import type { Message } from '../../openflow/messages.js';

/** Each includes Open vSwitch's forms of it. Hellos, echoes and barriers always pass. */
export const BLOCKABLE = [
  'packet_in',
  /** The packet-ins that are judged to be forged ARP. */
  'forged_arp',
  'flow_removed',
  'port_status',
  'stats_reply',
  'packet_out',
  'flow_mod',
  'group_mod',
  'meter_mod',
  'port_mod',
  'table_mod',
  'stats_request',
] as const;

export type Blockable = (typeof BLOCKABLE)[number];

export interface Block {
  /** Every switch, by default. */
  readonly switch?: string;
  readonly types: readonly Blockable[];
}

/** The blocks in force. They may overlap, and each is lifted by itself. */
export class Blocks {
  readonly #blocks = new Set<Block>();

  add(block: Block): () => void {
    const own = { ...block };
    this.#blocks.add(own);
    return () => this.#blocks.delete(own);
  }

  stops(name: string, type: Message['type'] | 'forged_arp'): boolean {
    if (this.#blocks.size === 0) return false;
    const family = type.replace(/^nx_|2$/g, '').replace(/^.*_(stats_re(quest|ply))$/, '$1');
    for (const block of this.#blocks) {
      if ((block.switch ?? name) === name && block.types.some((each) => each === family))
        return true;
    }
    return false;
  }
}
