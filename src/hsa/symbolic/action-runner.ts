import type { Action, Actions, CtAction } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { PORT } from '../../network/ports.js';
import { actsetOutput, orderActionSet } from '../action-set.js';
import { hashesInDatapath } from '../buckets.js';
import { asksOnlyReach, includes } from './assumptions.js';
import { type Branch, type Context, notModelled } from './branch.js';
import { bucketsToRun, oddsOf } from './choices.js';
import { inAnyConnection, tracked, untracked } from './connections.js';
import { requestedActions } from './controller-requests.js';
import { bucketEffect, withEffect, withEffectsOf, withResultsNamed } from './effects.js';
import type { LiveBits } from './liveness.js';
import { behindTracker, withTranslations } from './nat.js';
import type { Pipeline } from './pipeline.js';
import { rewrite } from './rewrites.js';
import { reparsed } from './tags.js';
import { HEADER_FIELDS, withUnknown } from './unknowns.js';
import { mayDoAnything, runUnmodelled, unmodelledNames } from './unmodelled.js';

export interface Position {
  readonly table: number;
  readonly depth: number;
  /** What is read once that which runs here has ended. */
  readonly live: LiveBits;
}

type Jump = (branches: Branch[], to: Position) => void;

/** Runs action lists on batches of branches. */
export class ActionRunner {
  constructor(private readonly pipeline: Pipeline) {}

  /** With `jump`, the branches that reach a final `goto_table` or `resubmit` are handed to it. */
  run(actions: Actions, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    let live = branches;
    let stopped: Branch[] = [];
    for (const [index, action] of actions.entries()) {
      const here = { ...at, live: this.pipeline.liveness.behind(actions, index, at.live) };
      live = this.#runNoting(action, live, here, index === actions.length - 1 ? jump : undefined);
      if (live.some(({ stop }) => stop)) {
        stopped = stopped.concat(live.filter(({ stop }) => stop));
        live = live.filter(({ stop }) => !stop);
      }
      if (live.length === 0) break;
    }
    return live.concat(stopped.map((each) => resumed(each, 'list')));
  }

  runActionSets(branches: Branch[], at: Position): Branch[] {
    const { dialect } = this.pipeline.sw.model;
    return branches.flatMap((branch) => {
      if (branch.stop || branch.actionSet.length === 0) return [branch];
      const actions = orderActionSet(branch.actionSet, (action) => action, dialect);
      return this.run(actions, [{ ...branch, actionSet: [] }], at);
    });
  }

  /** Runs an action, and notes what the model does not capture of it. */
  #runNoting(action: Action, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    const { pipeline } = this;
    const { assumption, liveness, sw } = pipeline;
    const names = unmodelledNames(sw.model, action, assumption);
    if (asksOnlyReach(assumption)) {
      if (mayDoAnything(sw.model, action))
        for (const each of branches) pipeline.escape(each, names);
      return this.#runOne(action, branches, at, jump);
    }
    const marked = names.reduce(
      (all, name) => all.map((each) => notModelled(each, name)),
      branches,
    );
    if (assumption !== 'comparison') return this.#runOne(action, marked, at, jump);
    const reads = liveness.ofAction(action);
    const noted = marked.flatMap((each) =>
      withEffectsOf(each, action, sw.model, liveness.pruned(each.packet, reads)),
    );
    return this.#runOne(action, noted, at, jump).map(withResultsNamed);
  }

  #runOne(action: Action, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    const { pipeline } = this;
    const { sender } = pipeline;
    switch (action.type) {
      case 'goto_table':
        return this.#goTo(branches, at, action.table, jump);
      case 'resubmit': {
        const { table = at.table, port } = action;
        if (port === undefined || port === PORT.IN_PORT)
          return this.#goTo(branches, at, table, jump);
        return pipeline.lookUp(branches, next(at, table), port);
      }
      case 'output':
      case 'output_truncated':
      case 'enqueue':
        if (action.port === PORT.TABLE) return this.#goTo(branches, at, 0, jump);
        return branches.flatMap((each) => sender.output(each, action.port, at.table));
      case 'output_field':
        return branches.flatMap((each) => sender.outputByField(each, action.source, at.table));
      case 'group':
        return this.#group(action.id, branches, at);
      case 'clone':
        return this.#clone(action.actions, branches, at);
      case 'ct':
        return this.#track(action, branches, at, jump);
      case 'ct_clear':
        return branches.map((each) => ({
          ...each,
          packet: untracked(each.packet),
          natted: undefined,
        }));
      case 'write_actions':
        return branches.map((each) => withActionSet(each, [...each.actionSet, ...action.actions]));
      case 'clear_actions':
        return branches.map((each) => withActionSet(each, []));
      case 'exit':
        // How far an `exit` reaches after a recirculation depends on what was left to do.
        return branches.map((each) => ({
          ...(each.recirculated === 'no' ? each : notModelled(each, 'exit')),
          stop: 'pipeline',
        }));
      default:
        if (action.type === 'controller' && pipeline.assumption === 'any-packet') {
          this.#sendAsController(requestedActions(action), branches, at);
        }
        return branches.flatMap(
          (each) =>
            runUnmodelled(each, action, at.table, pipeline) ??
            rewrite(each, action, at.table, pipeline.sw.model.dialect),
        );
    }
  }

  #goTo(branches: Branch[], at: Position, table: number, jump?: Jump): Branch[] {
    if (!jump) return this.pipeline.lookUp(branches, next(at, table));
    jump(branches, next(at, table));
    return [];
  }

  #clone(actions: Actions, branches: Branch[], at: Position): Branch[] {
    const inside = { ...at, live: 0n };
    return this.#aside(branches, 'clone', at, (copies) =>
      this.runActionSets(this.run(actions, copies, inside), inside),
    );
  }

  /** The controller answers with a frame of its own, and the packet's metadata. */
  #sendAsController(actions: Actions, branches: Branch[], at: Position): void {
    const last = actions.at(-1);
    if (last?.type !== 'resubmit' || last.table === undefined) return;
    const live = this.pipeline.liveness.ofTable(last.table);
    const made = branches.map((each) => {
      const packet = withUnknown(each.packet, HEADER_FIELDS).with([
        'in_port',
        BigInt(PORT.CONTROLLER),
      ]);
      return { ...each, packet, stack: [], actionSet: [] };
    });
    for (const each of this.run(actions.slice(0, -1), made, { ...at, live })) {
      this.pipeline.resume(each, last.table);
    }
  }

  #group(id: number, branches: Branch[], at: Position): Branch[] {
    const { pipeline } = this;
    const { assumption, liveness } = pipeline;
    const { model } = pipeline.sw;
    const { table, depth } = at;
    const group = model.groups.get(id);
    const loss = { cause: 'dead-group', table } as const;
    if (!group) return branches.map((each) => ({ ...each, loss, stop: 'list' }));
    const inside = { table, depth: depth + 1, live: 0n };
    const [live, tooDeep] = pipeline.descend(branches, inside);
    if (live.length === 0) return tooDeep;
    const choices = bucketsToRun(model, group, assumption);
    const isHashed = hashesInDatapath(model, group);
    const entering = live.map((each) => ({
      ...each,
      ...(isHashed &&
        each.recirculated !== 'hash' && {
          recirculated: 'hash' as const,
          packet: withUnknown(reparsed(each.packet), ['dp_hash']),
        }),
      byChance: each.byChance || choices.length > 1,
    }));
    pipeline.noteChoice(group, oddsOf(choices), live);
    const reads = liveness.ofAction({ type: 'group', id });
    return choices.flatMap((buckets) => {
      const effect = assumption === 'comparison' ? bucketEffect(model, group, buckets) : undefined;
      const chosen =
        effect === undefined
          ? entering
          : entering.map((each) =>
              withResultsNamed(withEffect(each, effect, liveness.pruned(each.packet, reads))),
            );
      if (buckets.length === 0 && group.buckets.length > 0) {
        return chosen.map((each) => ({ ...each, loss }));
      }
      return buckets.reduce((before, bucket, index) => {
        const actions = orderActionSet(bucket.actions, (action) => action, model.dialect);
        const after = { ...at, live: index < buckets.length - 1 ? at.live | reads : at.live };
        return this.#aside(before, 'bucket', after, (copies) => this.run(actions, copies, inside));
      }, chosen);
    });
  }

  /** With a table, a tracked copy goes on there. The packet itself goes on untracked. */
  #track(action: CtAction, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    const { table } = action;
    const { pipeline } = this;
    const { assumption, isOutermost } = pipeline;
    const results = branches.flatMap((branch) =>
      this.#tracked(branch, action).map((copy) => {
        const packet = untracked(behindTracker(branch.packet, copy.packet));
        return { copy, original: { ...copy, packet } };
      }),
    );
    const originals = results.map(({ original }) => original);
    if (table === undefined || assumption !== 'first-packet') {
      // A comparison has noted all that the copy starts with, and meets it again as an arrival.
      if (table !== undefined && asksOnlyReach(assumption)) {
        for (const { copy } of results) if (!copy.stop) pipeline.resume(copy, table);
      }
      return pipeline.merged(
        originals.map((each) => resumed(each, 'pipeline')),
        at.live,
      );
    }
    const goOn = (copies: Branch[], from: Position, onward?: Jump): Branch[] => [
      ...copies.filter(({ stop }) => stop),
      ...this.#goTo(
        copies.filter(({ stop }) => !stop),
        from,
        table,
        onward,
      ),
    ];
    // Where nothing is left for the original to do, the copy can take its place in the queue.
    const copies = results.map(({ copy }) => copy);
    const isLast = jump && isOutermost && branches.every((each) => each.actionSet.length === 0);
    if (isLast) return goOn(copies, at, jump);
    const inside = { ...at, live: 0n };
    const going = originals.map((each) => resumed(each, 'pipeline'));
    return this.#aside(going, 'fork', at, (forks) => {
      const ready = forks.map(({ saved }, n) => ({ ...present(copies[n]), saved }));
      return this.runActionSets(goOn(ready, inside), inside);
    });
  }

  #tracked(branch: Branch, action: CtAction): Branch[] {
    const { assumption, sw } = this.pipeline;
    const packet = withTranslations(branch.packet);
    const results = includes(assumption, 'any-state')
      ? inAnyConnection(packet, action, sw.translates).map((each) => ({ ...branch, packet: each }))
      : tracked({ ...branch, packet }, action, this.pipeline.trackerFor(action));
    // The last of them includes the others, and a comparison needs one result for one effect.
    const kept = assumption === 'comparison' ? results.slice(-1) : results;
    if (sw.model.dialect !== 'ovs') return kept;
    return kept.map((each) => ({ ...each, packet: reparsed(each.packet) }));
  }

  /**
   * Runs `work` on copies: its outputs stay, and its changes to the packet do not. An `exit` in a
   * clone ends the original too, and a bucket shares the stack and action set with what follows.
   */
  #aside(
    branches: Branch[],
    kind: 'clone' | 'bucket' | 'fork',
    { live }: Position,
    work: (copies: Branch[]) => Branch[],
  ): Branch[] {
    const { pipeline } = this;
    const failed = branches.filter(({ stop }) => stop);
    const copies = branches
      .filter(({ stop }) => !stop)
      .map((each) => {
        const { stack, actionSet, recirculated, natted } = each;
        const packet = pipeline.liveness.pruned(each.packet, live);
        return {
          ...each,
          saved: [{ packet, stack, actionSet, recirculated, natted }, ...each.saved],
        };
      });
    const restored = work(copies).map((each) => {
      const [context, ...saved] = each.saved;
      const { packet, natted } = present(context);
      const kept = kind === 'bucket' ? { packet, natted } : context;
      return {
        ...(kind === 'clone' ? afterClone(each, present(context)) : resumed(each, 'pipeline')),
        ...kept,
        saved,
      };
    });
    return pipeline.merged([...restored, ...failed], live);
  }
}

/** A recirculation inside a clone ends all that follows it. A popped label may or may not cause one. */
function afterClone(branch: Branch, { recirculated }: Context): Branch {
  if (branch.recirculated === 'label') return notModelled(branch, 'pop_mpls');
  return branch.recirculated === recirculated
    ? branch
    : { ...branch, stop: branch.stop ?? 'pipeline' };
}

function next({ table, depth, live }: Position, to: number): Position {
  return { table: to, depth: to > table ? depth : depth + 1, live };
}

function resumed(branch: Branch, after: Branch['stop']): Branch {
  return branch.stop === after ? { ...branch, stop: undefined } : branch;
}

function withActionSet(branch: Branch, actionSet: readonly Action[]): Branch {
  const packet = branch.packet.with(['actset_output', actsetOutput(actionSet)]);
  return { ...branch, actionSet, packet };
}
