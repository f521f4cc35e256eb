import type { Actions } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { MAX_DEPTH } from '../tables.js';
import { ActionRunner, type Position } from './action-runner.js';
import { NONE } from './bdd.js';
import { type Assumption, type Branch, branchKey, merge, notModelled, split } from './branch.js';
import type { HeaderSpace } from './header-space.js';
import { LimitError } from './limits.js';
import { writeUnknown } from './rewrites.js';
import type { SymbolicSwitch } from './symbolic-switch.js';
import { Visits } from './visits.js';

const TABLES = 256;

/** One run of a set of packets through a switch's tables. */
export class Pipeline {
  readonly visits: Visits;
  readonly #runner: ActionRunner;
  #lookups = 0;
  #nesting = 0;

  constructor(
    readonly sw: SymbolicSwitch,
    private readonly space: HeaderSpace,
    readonly assumption: Assumption,
  ) {
    this.visits = new Visits(space.bdd);
    this.#runner = new ActionRunner(this);
  }

  /** Whether no action list waits for the current lookup to end. */
  get isOutermost(): boolean {
    return this.#nesting === 1;
  }

  run(start: Branch): Branch[] {
    const ended = this.lookUp([start], { table: 0, depth: 0 });
    this.#nesting++;
    return this.#runner.runActionSets(ended, { table: 0, depth: 0 });
  }

  /**
   * Looks the branches up, and runs what they hit to its end. A jump that ends an action list is
   * queued and not nested, so branches that part in one table and agree again meet in the next.
   */
  lookUp(branches: Branch[], start: Position, lookupPort?: number): Branch[] {
    const queue = new Map<number, Branch[]>();
    const jump = (jumping: Branch[], { table, depth }: Position): void => {
      const order = depth * TABLES + table;
      if (jumping.length > 0) queue.set(order, (queue.get(order) ?? []).concat(jumping));
    };
    let ended: Branch[] = [];
    let port = lookupPort;
    this.#nesting++;
    jump(branches, start);
    for (; queue.size > 0; port = undefined) {
      const order = Math.min(...queue.keys());
      const at = { table: order % TABLES, depth: Math.floor(order / TABLES) };
      const waiting = this.merged(present(queue.get(order)));
      queue.delete(order);
      const hits = new Map<Actions, Branch[]>();
      const [live, tooDeep] = this.descend(waiting, at);
      ended = ended.concat(tooDeep, ...live.map((each) => this.#classify(each, at, port, hits)));
      for (const [actions, hit] of hits)
        ended = ended.concat(this.#runner.run(actions, hit, at, jump));
    }
    this.#nesting--;
    return this.merged(ended);
  }

  /** Counts a step down for each branch, and parts those that go on from those that went too deep. */
  descend(branches: Branch[], { table, depth }: Position): [live: Branch[], tooDeep: Branch[]] {
    const { lookups } = this.space.limits;
    if ((this.#lookups += branches.length) > lookups) {
      throw new LimitError(lookups, `table lookups for one port of ${this.sw.model.name}`);
    }
    if (depth <= MAX_DEPTH) return [branches, []];
    const loss = { cause: 'table-loop', table } as const;
    return [[], branches.map((branch) => ({ ...branch, stop: 'error', loss }))];
  }

  merged(branches: Branch[]): Branch[] {
    if (this.assumption === 'first-packet') return merge(this.space.bdd, branches, branchKey);
    // A wider analysis asks only which rules can be hit. The less it keeps, the more branches join.
    const bare = branches.map((branch) => ({
      ...branch,
      outputs: branch.outputs.filter(({ port }) => this.sw.sender.isLinked(port)),
      unmodelled: [],
      byChance: true,
      loss: undefined,
    }));
    return merge(this.space.bdd, bare, branchKey);
  }

  /** Files the branch's packets in `hits` by what their rules do, and returns those that end here. */
  #classify(
    whole: Branch,
    { table }: Position,
    port: number | undefined,
    hits: Map<Actions, Branch[]>,
  ): Branch[] {
    const { packet } = whole;
    const seen = port === undefined ? packet : packet.with(['in_port', BigInt(port)]);
    const view = this.sw.tables.view(table, seen);
    const [inDoubt, clear] = split(whole, view.doubtful);
    const doubted = inDoubt.map((branch) => ({
      ...(branch.unmodelled.length > 0 ? branch : notModelled(branch, 'a rewritten field')),
      byChance: true,
    }));
    const follows = this.assumption !== 'first-packet';
    const ended: Branch[] = follows ? [] : doubted.map((each) => ({ ...each, stop: 'pipeline' }));
    for (const branch of follows ? [...clear, ...doubted] : clear) {
      const { guard, byChance } = branch;
      this.visits.add({ view, guard, certain: byChance ? NONE : guard });
      const [forked, settled] = split({ ...branch, loss: undefined }, view.forked);
      for (const part of [...settled, ...forked.map((each) => ({ ...each, byChance: true }))]) {
        for (const [actions, set] of view.byActions) {
          const hit = { ...part, guard: this.space.bdd.and(part.guard, set) };
          if (hit.guard !== NONE && !hits.get(actions)?.push(hit)) hits.set(actions, [hit]);
        }
      }
      const missed = this.space.bdd.and(guard, view.missed);
      // Open vSwitch still runs the action set after a miss.
      const actionSet = this.sw.model.dialect === 'ovs' ? branch.actionSet : [];
      const loss = { cause: 'table-miss', table } as const;
      if (missed !== NONE) ended.push({ ...branch, guard: missed, actionSet, loss });
    }
    return this.assumption === 'any-state' ? [...ended, ...this.#hitLearned(whole, table)] : ended;
  }

  /** What the rules that `learn` adds to this table may do. */
  #hitLearned(branch: Branch, table: number): Branch[] {
    return this.sw.learns
      .filter((learn) => learn.table === table)
      .flatMap(({ specs }) =>
        specs.reduce<Branch[]>(
          (branches, spec) =>
            branches.flatMap((each) => {
              if (spec.kind === 'output') return this.sw.sender.outputAnywhere(each, table);
              return spec.kind === 'load' ? writeUnknown(each, spec.target) : [each];
            }),
          [{ ...notModelled(branch, 'learn'), byChance: true }],
        ),
      );
  }
}
