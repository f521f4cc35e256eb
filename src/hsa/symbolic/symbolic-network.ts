import { Cabling } from '../../network/cabling.js';
import { type Network, switchOf } from '../../network/network.js';
import type { PortRef } from '../../network/ports.js';
import { ALL, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import { injectedAt, wellFormed } from './injection.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { SymbolicSwitch } from './symbolic-switch.js';

/** A network in one header space. It keeps its switches' tables for every analysis made of it. */
export class SymbolicNetwork {
  readonly cabling: Cabling;
  /** Every packet that can be injected. */
  readonly universe: PacketSet;
  readonly #switches = new Map<string, SymbolicSwitch>();

  constructor(
    readonly model: Network,
    readonly space: HeaderSpace,
    /** The packets to which the analysis is confined. */
    readonly scope: PacketSet = ALL,
  ) {
    this.cabling = new Cabling(model);
    this.universe = space.bdd.and(wellFormed(space), scope);
  }

  switch(name: string): SymbolicSwitch {
    let found = this.#switches.get(name);
    if (!found)
      this.#switches.set(name, (found = new SymbolicSwitch(this.model, this.cabling, name)));
    return found;
  }

  injectedAt({ switch: name, port }: PortRef): SymbolicPacket {
    return injectedAt(this.space, switchOf(this.model, name).ports.get(port));
  }
}
