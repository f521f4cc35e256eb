import type { Action, Actions } from '../network/actions.js';
import type { BaseFieldName } from '../network/fields.js';
import type { Switch } from '../network/network.js';
import { PORT } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import { encodeMessage } from '../openflow/codec.js';
import { SwitchClient } from '../openflow/switch-client.js';
import { NO_BUFFER, OF13 } from '../openflow/wire/numbers.js';
import type { Agent } from './agent.js';
import { bridgeName } from './layout.js';
import type { Zones } from './zones.js';

/** Longer than the agent waits for the daemon, so that the agent is the one to say it hangs. */
const SILENCE_MS = 180_000;
const SETTABLE = /^(reg\d|tun_|metadata$|pkt_mark$)/;

/** The Open vSwitch bridge that stands for one switch. */
export class Bridge {
  private constructor(
    /** With the tables that it is taken to hold. */
    public sw: Switch,
    readonly client: SwitchClient,
    readonly zones: Zones,
    private readonly agent: Agent,
    private readonly index: number,
  ) {}

  static async open(agent: Agent, sw: Switch, index: number, zones: Zones): Promise<Bridge> {
    const options = { name: `the shadow's ${sw.name}`, timeoutMs: SILENCE_MS };
    const client = await SwitchClient.open(agent.stream(index), options);
    return new Bridge(sw, client, zones, agent, index);
  }

  /** Sends a message that has no reply, without waiting for a barrier. */
  post(message: Buffer): void {
    this.agent.post(this.index, message);
  }

  /** Runs `ovs-ofctl` on lines of text. Resolves with its complaint, if it has one. */
  async ofctl(
    protocols: string,
    verb: string,
    lines: readonly string[],
  ): Promise<string | undefined> {
    const command = ['ovs-ofctl', '-O', protocols, verb, bridgeName(this.index), '-'];
    const { status, stderr } = await this.agent.call('run', { command }, lines.join('\n'));
    if (status === 0) return undefined;
    const [, refusal, mistake] =
      /(OFP[A-Z]+_(?!ERROR)\w+)|ovs-ofctl: (?:-:\d+: )?(.*)/.exec(stderr) ?? [];
    return refusal ?? mistake ?? stderr.trim();
  }
}

/** A packet-out that puts a packet into table 0 as if it had arrived, or sends it out of `port`. */
export function packetOut({ frame, inPort, metadata = {} }: Arrival, port?: number): Buffer {
  const restore = (Object.entries(metadata) as [BaseFieldName, bigint][])
    .filter(([field]) => SETTABLE.test(field))
    .map(([field, value]): Action => ({ type: 'set_field', field, value }));
  // Open vSwitch drops what a packet-out from a patch port recirculates, as at `ct`.
  const entering: Actions = [
    { type: 'set_field', field: 'in_port_nxm', value: BigInt(inPort & 0xffff) },
    { type: 'resubmit', table: 0 },
  ];
  const [source, onward]: [number, Actions] =
    port === undefined
      ? [PORT.LOCAL, entering]
      : [inPort, [{ type: 'output', port: port === inPort ? PORT.IN_PORT : port }]];
  const actions = [...restore, ...onward];
  const body = {
    type: 'packet_out',
    bufferId: NO_BUFFER,
    inPort: source,
    actions,
    data: frame,
  } as const;
  return encodeMessage({ ...body, version: OF13, xid: 0 });
}
