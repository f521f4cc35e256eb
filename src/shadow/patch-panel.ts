import { InputError, present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import type { Blueprint, BridgeBlueprint } from './agent-calls.js';
import type { Agent } from './agent.js';
import { mentionedSubfields } from './mentions.js';

const BRIDGE = 'panel';
/** A cable from the panel back to itself. */
const LOOP = ['panel-out', 'panel-in'] as const;
/** The two ends of a link have numbers that differ in their last bit. */
const FIRST_PORT = 4;

/** Open vSwitch has no plain Ethernet in Ethernet. The destination address holds the port. */
const WRAP = 'encap(nsh(md_type=2)),encap(ethernet),move:reg0[0..15]->eth_dst[0..15]';
const WRAPPER_BYTES = 22;
const PORT_AT = 4;

/**
 * The daemon follows a frame through patch ports in one go, and drops it without a trace when that
 * goes too deep. So `pkt_mark` counts the links, and every eighth takes the frame round a cable.
 */
const RULES = [
  'table=0,priority=1,actions=move:in_port[]->reg0[0..15],' +
    `clone(${WRAP},output:LOCAL),goto_table:1`,
  'table=0,priority=2,in_port=2,actions=move:eth_dst[0..15]->reg0[0..15],decap(),decap(),goto_table:2',
  `table=1,priority=2,pkt_mark=0x40/0x40,actions=${WRAP},output:1`,
  'table=1,priority=1,actions=move:pkt_mark[0..6]->pkt_mark[1..7],load:1->pkt_mark[0],goto_table:2',
  'table=2,reg0=0/1,actions=load:1->reg0[0],output:reg0[0..15]',
  'table=2,reg0=1/1,actions=load:0->reg0[0],output:reg0[0..15]',
];

/**
 * A bridge that is no switch of the network, through which links run as patch ports. A frame then
 * crosses many switches in one turn of the daemon, and one tap gets a copy from each link.
 */
export class PatchPanel {
  readonly tapName = BRIDGE;
  readonly linked = true;
  readonly #ports: BridgeBlueprint['ports'] = [];
  readonly #senders: PortRef[] = [];

  constructor(network: Network) {
    for (const { field } of mentionedSubfields(network)) {
      if (field !== 'pkt_mark') continue;
      throw new InputError(
        'The rules use pkt_mark, which patch ports carry on and cables do not. Leave out --patch-ports.',
      );
    }
  }

  /** Takes a link's ends one after the other. Returns the name of the end's peer. */
  plug(port: PortRef, interfaceName: string): string {
    const name = `w${this.#senders.length}`;
    const settings = ['type=patch', `options:peer=${interfaceName}`];
    const number = FIRST_PORT + this.#senders.length;
    this.#ports.push({ name, number, params: { interface: settings, settings: [] } });
    this.#senders.push(port);
    return name;
  }

  /** Returns the interfaces that have to be brought up. */
  addTo({ bridges, cables }: Blueprint): string[] {
    const params = { interface: ['type=tap'], settings: [] };
    const ports = [...LOOP.map((name, n) => ({ name, number: n + 1, params })), ...this.#ports];
    const dpid = (bridges.length + 1).toString(16);
    bridges.push({ name: BRIDGE, dpid, settings: ['other_config:forward-bpdu=true'], ports });
    cables.push(LOOP);
    return [BRIDGE, ...LOOP];
  }

  async start(agent: Agent): Promise<void> {
    await agent.run(['ovs-ofctl', '-O', 'OpenFlow15', 'add-flows', BRIDGE, '-'], RULES);
  }

  /** The port that sent the frame of which the tap got this copy. */
  unwrap(copy: Buffer): { port: PortRef; frame: Buffer } {
    const port = present(this.#senders[copy.readUInt16BE(PORT_AT) - FIRST_PORT], 'a patched port');
    return { port, frame: copy.subarray(WRAPPER_BYTES) };
  }
}
