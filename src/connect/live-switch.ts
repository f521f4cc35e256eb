import { ifRefused } from '../openflow/channel.js';
import type { SwitchClient } from '../openflow/switch-client.js';

/** A switch's control channel: a connection of our own, or a side channel of the proxy's. */
export type Client = SwitchClient;

/** A switch that has been reached. */
export interface LiveSwitch {
  readonly client: Client;
  /** Whether something on the way keeps packet-ins with WedgeTail's cookie from the controller. */
  readonly concealed?: boolean;
  /** Left out where it is not known. */
  readonly hasController?: boolean;
  /** The names of its mirrors in OVSDB. */
  readonly mirrors?: readonly string[];
}

export async function isOpenVswitch({ channel }: Client): Promise<boolean> {
  const request = channel.request({ type: 'desc_request', flags: 0 }, 'desc_reply');
  return (await request.catch(ifRefused([])))[0]?.hardware === 'Open vSwitch';
}
