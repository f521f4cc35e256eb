import { type Actions, type CtAction, dataKey } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { PORT } from '../../network/ports.js';
import { MAX_DEPTH } from '../tables.js';
import { ActionRunner, type Position } from './action-runner.js';
import { type Assumption, asksOnlyReach, includes } from './assumptions.js';
import { NONE, type PacketSet } from './bdd.js';
import {
  type Branch,
  type SymbolicOutput,
  type Treatment,
  branchKey,
  merge,
  notModelled,
  split,
} from './branch.js';
import type { Tracker } from './connections.js';
import { withEffect } from './effects.js';
import type { HeaderSpace } from './header-space.js';
import { hitLearned } from './learned-rules.js';
import { LimitError } from './limits.js';
import type { LiveBits, Liveness } from './liveness.js';
import type { SymbolicSender } from './sending.js';
import { SymbolicPacket } from './symbolic-packet.js';
import type { Choice, SymbolicSwitch } from './symbolic-switch.js';
import type { TableView } from './table-view.js';
import {
  type Carried,
  HEADER_FIELDS,
  asIfInjected,
  named,
  unnamed,
  withUnknown,
} from './unknowns.js';
import { Visits } from './visits.js';

const TABLES = 256;

/** One run of a set of packets through a switch's tables. */
export class Pipeline {
  readonly visits: Visits;
  readonly choices = new Map<object, Choice>();
  /** Where only reach is asked: each copy that goes on from here, apart from its branch. */
  readonly copies: Treatment[] = [];
  readonly liveness: Liveness;
  readonly sender: SymbolicSender;
  readonly #runner: ActionRunner;
  #lookups = 0;
  #nesting = 0;
  #escaped = NONE;

  constructor(
    readonly sw: SymbolicSwitch,
    private readonly space: HeaderSpace,
    readonly assumption: Assumption,
    /** The packets' place in a conversation, if they are followed as part of one. */
    readonly turn?: 'first' | 'later',
  ) {
    this.visits = new Visits(space.bdd);
    this.liveness = sw.liveness(assumption);
    this.sender = sw.sender(assumption);
    this.#runner = new ActionRunner(this);
  }

  /** Whether no action list waits for the current lookup to end. */
  get isOutermost(): boolean {
    return this.#nesting === 1;
  }

  run(start: Branch, table: number): Branch[] {
    const at = { table, depth: 0, live: 0n };
    const ended = this.lookUp([start], at);
    this.#nesting++;
    return this.merged(this.#runner.runActionSets(ended, at), 0n);
  }

  /**
   * Looks the branches up, and runs what they hit to its end. A jump that ends an action list is
   * queued and not nested, so branches that part in one table and agree again meet in the next.
   */
  lookUp(branches: Branch[], start: Position, lookupPort?: number): Branch[] {
    const { live: after } = start;
    const queue = new Map<number, Branch[]>();
    const jump = (jumping: Branch[], { table, depth }: Position): void => {
      const order = depth * TABLES + table;
      for (const each of jumping) if (!queue.get(order)?.push(each)) queue.set(order, [each]);
    };
    const ended: Branch[][] = [];
    let port = lookupPort;
    this.#nesting++;
    jump(branches, start);
    for (; queue.size > 0; port = undefined) {
      const order = Math.min(...queue.keys());
      const at = { table: order % TABLES, depth: Math.floor(order / TABLES), live: after };
      const waiting = this.merged(
        present(queue.get(order)),
        after | this.liveness.ofTable(at.table),
      );
      queue.delete(order);
      const hits = new Map<Actions, Branch[]>();
      const [live, tooDeep] = this.descend(waiting, at);
      ended.push(tooDeep);
      for (const each of live) ended.push(this.#classify(each, at, port, hits));
      for (const [actions, hit] of hits) ended.push(this.#runner.run(actions, hit, at, jump));
    }
    this.#nesting--;
    return this.merged(ended.flat(), after);
  }

  /** Counts a step down for each branch, and parts those that go on from those that went too deep. */
  descend(branches: Branch[], { table, depth }: Position): [live: Branch[], tooDeep: Branch[]] {
    const { lookups } = this.space.limits;
    if ((this.#lookups += branches.length) > lookups) {
      throw new LimitError(lookups, `table lookups for one port of ${this.sw.model.name}`);
    }
    this.space.countLookups(branches.length);
    if (depth <= MAX_DEPTH) return [branches, []];
    const loss = { cause: 'table-loop', table } as const;
    return [[], branches.map((branch) => ({ ...branch, stop: 'error', loss }))];
  }

  /** Joins the branches that differ only in what is not `live`. */
  merged(branches: Branch[], live: LiveBits): Branch[] {
    const isBare = asksOnlyReach(this.assumption);
    if (branches.length < 2 && !isBare) return branches;
    const pruned = branches.map((branch): Branch => {
      const packet = this.liveness.pruned(branch.packet, live);
      if (!isBare) return packet === branch.packet ? branch : { ...branch, packet };
      for (const output of branch.outputs) {
        if (this.sender.isLinked(output.port)) this.#copy(branch.guard, output);
      }
      return { ...branch, packet, outputs: [], unmodelled: [], byChance: true, loss: undefined };
    });
    return merge(this.space.bdd, pruned, branchKey);
  }

  /** Leaves it to another run to take the branch on from a table, as the datapath does. */
  resume(branch: Branch, table: number): void {
    const { actionSet, connections, natted } = branch;
    const pruned = this.liveness.pruned(branch.packet, this.liveness.ofTable(table));
    const { guard, packet, stack } = this.#forgetting({ ...branch, packet: pruned });
    const resume = { table, stack, actionSet, connections, natted };
    const outputs = [{ port: PORT.TABLE, packet, optional: true, resume }];
    this.copies.push({ guard, outputs, unmodelled: [], byChance: true });
  }

  /** The branch has met an action that may send any packet to any table or port. */
  escape({ guard }: Branch, names: readonly string[]): void {
    const unnamedGuard = this.space.bdd.exists(guard, this.space.variablesOf([]));
    this.copies.push({ guard: unnamedGuard, outputs: [], unmodelled: names, byChance: true });
    if (this.space.bdd.without(guard, this.#escaped) === NONE) return;
    this.#escaped = this.space.bdd.or(this.#escaped, guard);
    const { tables, model } = this.sw;
    const blank = new SymbolicPacket(this.space);
    for (const table of tables.numbers) {
      const anything = named(withUnknown(blank, [...tables.reads(table).keys()]), 'anything');
      this.visits.add(tables.view(table, anything), guard);
    }
    const packet = withUnknown(blank, [...HEADER_FIELDS, ...this.space.tunnelFields, 'pkt_mark']);
    for (const port of model.ports.keys()) {
      if (this.sender.isLinked(port)) this.#copy(guard, { port, packet, optional: true });
    }
  }

  /** Notes that a hash picks one of several ways for these branches, so that a planner can try each. */
  noteChoice(chooser: object, odds: number, branches: readonly Branch[]): void {
    if (odds <= 1 || this.assumption !== 'first-packet') return;
    const known = this.choices.get(chooser)?.guard ?? NONE;
    const guard = this.space.bdd.union([known, ...branches.map((each) => each.guard)]);
    this.choices.set(chooser, { chooser, odds, guard });
  }

  trackerFor({ table, actions }: CtAction): Tracker {
    const live = actions.reduce(
      (all, each) => all | this.liveness.ofAction(each),
      table === undefined ? 0n : this.liveness.ofTable(table),
    );
    return { owner: this.sw.owner, keepsAll: this.turn !== undefined || this.sw.answers, live };
  }

  #copy(sent: PacketSet, output: SymbolicOutput): void {
    const { guard, packet } = this.#forgetting({ guard: sent, packet: output.packet, stack: [] });
    this.copies.push({ guard, outputs: [{ ...output, packet }], unmodelled: [], byChance: true });
  }

  /** A first packet is still told by how it was injected, for its connections and its loops. */
  #forgetting(carried: Carried): Carried {
    return includes(this.assumption, 'any-state') ? asIfInjected(carried) : unnamed(carried);
  }

  /** Files the branch's packets in `hits` by what their rules do, and returns those that end here. */
  #classify(
    whole: Branch,
    { table }: Position,
    port: number | undefined,
    hits: Map<Actions, Branch[]>,
  ): Branch[] {
    const { bdd } = this.space;
    const { packet } = whole;
    const seen = port === undefined ? packet : packet.with(['in_port', BigInt(port)]);
    const view = this.sw.tables.view(table, seen);
    const [ended, going] = this.#partDoubtful(whole, view);
    for (const branch of going) {
      const { guard, byChance } = branch;
      this.visits.add(view, guard, !byChance);
      const [forked, settled] = split(
        branch.loss ? { ...branch, loss: undefined } : branch,
        view.forked,
      );
      for (const part of [...settled, ...forked]) {
        for (const [actions, set] of view.dividing(part.guard)) {
          const taken = set === part.guard ? part : { ...part, guard: set };
          const hit = part === forked[0] ? this.#inTie(taken, actions) : taken;
          if (!hits.get(actions)?.push(hit)) hits.set(actions, [hit]);
        }
      }
      const missed = bdd.and(guard, view.missed);
      // Open vSwitch still runs the action set after a miss.
      const actionSet = this.sw.model.dialect === 'ovs' ? branch.actionSet : [];
      const loss = { cause: 'table-miss', table } as const;
      if (missed !== NONE) ended.push({ ...branch, guard: missed, actionSet, loss });
    }
    const mayHaveLearned = this.turn === 'later' || includes(this.assumption, 'any-state');
    return mayHaveLearned ? [...ended, ...hitLearned(whole, view, this)] : ended;
  }

  /** A prediction ends where the winner depends on an unknown bit, other than a hash's. */
  #partDoubtful(branch: Branch, view: TableView): [ended: Branch[], going: Branch[]] {
    const [[doubted], clear] = split(branch, view.doubtful);
    if (!doubted) return [[], clear];
    const isByHash = [...this.sw.tables.reads(view.table)].every(
      ([field, mask]) =>
        field === 'dp_hash' || (branch.packet.get(field).unknownMask & mask) === 0n,
    );
    const chosen = { ...doubted, byChance: true };
    if (asksOnlyReach(this.assumption) || (isByHash && this.assumption === 'first-packet')) {
      this.noteChoice(view, view.byActions.size, [doubted]);
      return [[], [...clear, chosen]];
    }
    const marked = chosen.unmodelled.length > 0 ? chosen : notModelled(chosen, 'a rewritten field');
    return [[{ ...marked, stop: 'pipeline' }], clear];
  }

  #inTie(branch: Branch, actions: Actions): Branch {
    const chosen = { ...branch, byChance: true };
    if (this.assumption !== 'comparison') return chosen;
    return withEffect(chosen, `tie ${dataKey(actions)}`, new SymbolicPacket(this.space));
  }
}
