import { type LearnAction, allActions } from '../../network/actions.js';
import type { Cabling } from '../../network/cabling.js';
import { type Network, type Switch, switchOf } from '../../network/network.js';
import { NO_ACTSET_OUTPUT } from '../action-set.js';
import type { PacketSet } from './bdd.js';
import { type Assumption, type Treatment, merge, treatmentKey } from './branch.js';
import { Pipeline } from './pipeline.js';
import { Sender } from './sending.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { Tables } from './tables.js';
import { readOneTag } from './tags.js';
import type { Visit } from './visits.js';

/** All that one switch may do with a set of packets. */
export interface Transfer {
  readonly treatments: readonly Treatment[];
  readonly visits: readonly Visit[];
}

/** A switch as a function on sets of packets. */
export class SymbolicSwitch {
  readonly model: Switch;
  readonly tables: Tables;
  readonly sender: Sender;
  #learns: LearnAction[] | undefined;

  constructor(network: Network, cabling: Cabling, name: string) {
    this.model = switchOf(network, name);
    this.tables = new Tables(this.model.rules);
    this.sender = new Sender(network, cabling, name);
  }

  /** The `learn` actions of its rules. */
  get learns(): readonly LearnAction[] {
    if (this.#learns) return this.#learns;
    const { rules } = this.model;
    const lists = new Set(Array.from({ length: rules.size }, (_, row) => rules.actions(row)));
    const actions = [...lists].flatMap((list) => [...allActions(list)]);
    return (this.#learns = actions.filter((action) => action.type === 'learn'));
  }

  /** For the injected packets of `guard`, which arrive at `inPort` looking like `arriving`. */
  transfer(
    inPort: number,
    arriving: SymbolicPacket,
    guard: PacketSet,
    assumption: Assumption,
  ): Transfer {
    const seen = this.model.dialect === 'ovs' ? readOneTag(arriving) : arriving;
    const packet = seen.with(['in_port', BigInt(inPort)], ['actset_output', NO_ACTSET_OUTPUT]);
    const pipeline = new Pipeline(this, arriving.space, assumption);
    const empty = { outputs: [], unmodelled: [], stack: [], actionSet: [], saved: [], commits: [] };
    const treatments = pipeline
      .run({ ...empty, guard, packet, byChance: false, recirculated: 'no' })
      .map(({ stop, outputs, ...rest }): Treatment => ({
        guard: rest.guard,
        outputs: stop === 'error' ? [] : outputs,
        unmodelled: rest.unmodelled,
        byChance: rest.byChance,
        loss: rest.loss,
      }));
    return {
      treatments: merge(arriving.space.bdd, treatments, treatmentKey),
      visits: pipeline.visits.all(),
    };
  }
}
