import type { DumpProtocol, Switch } from '../../network/network.js';

const DUMPED_RULE = /^\s*cookie=\w+, duration=/;
const NOT_IN_OPENFLOW_10 =
  /\b(?:goto_table|set_field|push_vlan|pop_vlan|write_actions|write_metadata|clear_actions|meter|reset_counts)\b/;

/** Works out which version of OpenFlow a switch's tables were dumped over. */
export class ProtocolClues {
  #rules?: DumpProtocol;
  #groups?: DumpProtocol;
  #guess?: DumpProtocol;

  noteBanner(line: string): void {
    const minor = /\(OF1\.(\d)\)/.exec(line)?.[1];
    const protocol = minor === undefined ? 'OpenFlow10' : minor < '5' ? 'OpenFlow13' : 'OpenFlow15';
    if (line.includes('ST_FLOW')) this.#rules ??= protocol;
    if (line.includes('ST_GROUP_DESC')) this.#groups ??= protocol;
  }

  /** A terminal is shown no banner. Such a dump is taken to be 1.0's, the default, unless it cannot be. */
  noteRule(text: string): void {
    if (this.#rules || this.#guess === 'OpenFlow13' || !DUMPED_RULE.test(text)) return;
    this.#guess = NOT_IN_OPENFLOW_10.test(text) ? 'OpenFlow13' : 'OpenFlow10';
  }

  /** Undefined for text that people wrote. */
  dumpedOver(): Switch['dumpedOver'] {
    const [rules, groups] = [this.#rules ?? this.#guess, this.#groups];
    return (rules ?? groups) && { rules, groups };
  }
}

/** Keeps, in a written file, that its entries were dumped over a version that hides things. */
export function savedBanner(reply: 'FLOW' | 'GROUP_DESC', protocol?: DumpProtocol): string[] {
  if (reply === 'GROUP_DESC' && protocol === 'OpenFlow13')
    return ['# OFPST_GROUP_DESC reply (OF1.3) (xid=0x0):\n'];
  return protocol === 'OpenFlow10' ? [`# NXST_${reply} reply (xid=0x0):\n`] : [];
}
