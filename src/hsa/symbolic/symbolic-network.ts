import { type Action, allActions } from '../../network/actions.js';
import { Cabling } from '../../network/cabling.js';
import { type Network, actionListsOf, switchOf } from '../../network/network.js';
import type { PortRef } from '../../network/ports.js';
import { type Assumption, includes } from './assumptions.js';
import { ALL, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import { anyArrivalsAt, injectedAt, possibleFrames, wellFormed } from './injection.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { SymbolicSwitch } from './symbolic-switch.js';

/** A network in one header space. It keeps its switches' tables for every analysis made of it. */
export class SymbolicNetwork {
  readonly cabling: Cabling;
  /** Every packet that can be injected. */
  readonly universe: PacketSet;
  readonly #switches = new Map<string, SymbolicSwitch>();
  #actionTypes: Set<Action['type']> | undefined;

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
    if (!found) this.#switches.set(name, (found = new SymbolicSwitch(this, name)));
    return found;
  }

  /** Whether some rule or bucket has such an action. */
  uses(type: Action['type']): boolean {
    this.#actionTypes ??= new Set(
      [...actionListsOf(this.model)].flatMap((list) =>
        Array.from(allActions(list), (each) => each.type),
      ),
    );
    return this.#actionTypes.has(type);
  }

  injectedAt({ switch: name, port }: PortRef): SymbolicPacket {
    return injectedAt(this.space, switchOf(this.model, name).ports.get(port));
  }

  /** The forms in which packets enter by a port, each with the packets that can have it. */
  arrivalsAt(ref: PortRef, assumption: Assumption): [SymbolicPacket, PacketSet][] {
    if (!includes(assumption, 'any-packet')) return [[this.injectedAt(ref), this.universe]];
    const { space } = this;
    const frames = space.remembered('possible frames', () => possibleFrames(space));
    const port = switchOf(this.model, ref.switch).ports.get(ref.port);
    return anyArrivalsAt(space, port).map(([packet, set]) => [
      packet,
      space.bdd.intersection([frames, this.scope, set]),
    ]);
  }
}
