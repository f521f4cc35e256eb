/** What the network file's readers and writers share. */

export const FILE_VERSION = 1;
export const DIALECTS = ['ovs', 'openflow13'] as const;
export const PORT_TYPES = ['system', 'internal', 'patch', 'vxlan', 'geneve', 'gre'] as const;
export const CONNECT = /^(?:(?:unix|p?tcp|p?ssl):|(?:ssh|docker):\/\/)./;
export const DPID = /^(?:0x)?[\da-fA-F]{1,16}$|^[\da-fA-F]{2}(?::[\da-fA-F]{2}){7}$/;
export const MAX_VLAN = 4095;
export const MAX_TABLE = 254;

export function isSwitchName(name: string): boolean {
  return /^\P{Cc}{1,255}$/u.test(name) && name === name.trim();
}
