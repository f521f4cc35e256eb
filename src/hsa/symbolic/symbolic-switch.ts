import type { Action, LearnAction } from '../../network/actions.js';
import type { Cabling } from '../../network/cabling.js';
import { type Network, type Switch, actionsOf, switchOf } from '../../network/network.js';
import { NO_ACTSET_OUTPUT } from '../action-set.js';
import { type Assumption, asksOnlyReach } from './assumptions.js';
import type { PacketSet } from './bdd.js';
import { type Branch, type Resumption, type Treatment, merge, treatmentKey } from './branch.js';
import { inPossibleState } from './connections.js';
import type { SymbolicConversation } from './conversations.js';
import type { HeaderSpace } from './header-space.js';
import { type ControllerView, Liveness } from './liveness.js';
import { Pipeline } from './pipeline.js';
import { SymbolicSender } from './sending.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { SymbolicTables } from './tables.js';
import { readOneTag } from './tags.js';
import { named } from './unknowns.js';
import type { Visit } from './visits.js';

/** Packets as they come to a switch's tables. */
export interface Arriving {
  readonly port: { readonly port: number };
  readonly packet: SymbolicPacket;
  /** They have been in this switch already, and go on from one of its tables. */
  readonly resume?: Resumption;
  /** Their place in a conversation, and what the trackers know of it. */
  readonly conversation?: SymbolicConversation;
}

/** All that one switch may do with a set of packets. */
export interface Transfer {
  readonly treatments: readonly Treatment[];
  readonly visits: readonly Visit[];
  readonly choices: readonly Choice[];
}

/** The packets for which a hash picks one of several ways. */
export interface Choice {
  /** The same for the same group, action or table. */
  readonly chooser: object;
  /** The rarest way is taken by one packet in this many. */
  readonly odds: number;
  readonly guard: PacketSet;
}

const CONTROLLER_VIEWS: Partial<Record<Assumption, ControllerView>> = {
  'any-packet': 'requests',
  comparison: 'everything',
};

let switchesMade = 0;

/** A switch as a function on sets of packets. */
export class SymbolicSwitch {
  readonly model: Switch;
  readonly tables: SymbolicTables;
  /** Tells its connections from those of other switches, and of other versions of itself. */
  readonly owner = ++switchesMade;
  readonly #senders = new Map<Assumption, SymbolicSender>();
  readonly #liveness = new Map<ControllerView, Liveness>();
  #actions: Action[] | undefined;
  #learns: LearnAction[] | undefined;
  #answers: boolean | undefined;
  #translates: boolean | undefined;

  constructor(
    private readonly network: {
      readonly model: Network;
      readonly cabling: Cabling;
      readonly space: HeaderSpace;
    },
    name: string,
  ) {
    this.model = switchOf(network.model, name);
    this.tables = SymbolicTables.of(this.model.rules, network.space);
  }

  get actions(): readonly Action[] {
    return (this.#actions ??= actionsOf(this.model));
  }

  get learns(): readonly LearnAction[] {
    return (this.#learns ??= this.actions.filter((action) => action.type === 'learn'));
  }

  /** Whether any of its connections can have been given other addresses or ports. */
  get translates(): boolean {
    return (this.#translates ??= this.actions.some(
      (action) => action.type === 'nat' && action.direction !== undefined,
    ));
  }

  /** Whether it can turn a packet into its own reply, as a router that answers a ping does. */
  get answers(): boolean {
    return (this.#answers ??= this.actions.some((action) => {
      const written =
        action.type === 'pop' ? action.subfield : action.type === 'move' && action.target;
      return written && (written.field === 'nw_dst' || written.field === 'ipv6_dst');
    }));
  }

  sender(assumption: Assumption): SymbolicSender {
    const { model: network, cabling } = this.network;
    const { model } = this;
    const sender =
      this.#senders.get(assumption) ?? new SymbolicSender(network, cabling, model, assumption);
    this.#senders.set(assumption, sender);
    return sender;
  }

  liveness(assumption: Assumption): Liveness {
    const view = CONTROLLER_VIEWS[assumption] ?? 'nothing';
    const liveness = this.#liveness.get(view) ?? new Liveness(this.model, this.tables, view);
    this.#liveness.set(view, liveness);
    return liveness;
  }

  /** For the injected packets of `guard`. */
  transfer(arriving: Arriving, guard: PacketSet, assumption: Assumption): Transfer {
    const { space } = arriving.packet;
    const { conversation, resume } = arriving;
    const turn = conversation && (conversation.step === 'first' ? 'first' : 'later');
    const pipeline = new Pipeline(this, space, assumption, turn);
    const ended = pipeline.run(this.#start(arriving, guard, assumption), resume?.table ?? 0);
    const treatments = asksOnlyReach(assumption)
      ? pipeline.copies
      : ended.map((branch) => treatmentOf(branch, conversation !== undefined));
    return {
      treatments: merge(space.bdd, treatments, treatmentKey),
      visits: pipeline.visits.all(),
      choices: [...pipeline.choices.values()],
    };
  }

  #start(arriving: Arriving, guard: PacketSet, assumption: Assumption): Branch {
    const { resume, conversation } = arriving;
    let { packet } = arriving;
    if (!resume) {
      if (this.model.dialect === 'ovs') packet = readOneTag(packet);
      packet = packet.with(
        ['in_port', BigInt(arriving.port.port)],
        ['actset_output', NO_ACTSET_OUTPUT],
      );
    }
    if (assumption !== 'first-packet') packet = named(packet);
    return {
      ...{ outputs: [], unmodelled: [], saved: [], byChance: false, recirculated: 'no' },
      guard: resume ? packet.space.bdd.and(guard, inPossibleState(packet)) : guard,
      packet,
      natted: resume?.natted,
      stack: resume?.stack ?? [],
      actionSet: resume?.actionSet ?? [],
      connections: (resume ?? conversation)?.connections ?? [],
    };
  }
}

function treatmentOf(branch: Branch, keepsConnections: boolean): Treatment {
  const { guard, stop, unmodelled, byChance, loss, connections } = branch;
  const outputs = stop === 'error' ? [] : branch.outputs;
  if (!keepsConnections) return { guard, outputs, unmodelled, byChance, loss };
  // A graph knows where an output arrives by the object, and that depends on the connections too.
  const own = outputs.map((output) => ({ ...output }));
  return { guard, outputs: own, unmodelled, byChance, loss, connections };
}
