import type { Action, Actions, CtAction } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { PORT } from '../../network/ports.js';
import { actsetOutput, orderActionSet } from '../action-set.js';
import { bucketChoices, hashesInDatapath } from '../buckets.js';
import { type Branch, type Context, notModelled } from './branch.js';
import { tracked, untracked } from './connections.js';
import { withUnknown } from './labels.js';
import type { Pipeline } from './pipeline.js';
import { rewrite } from './rewrites.js';
import { reparsed } from './tags.js';
import { runUnmodelled, unmodelledNames } from './unmodelled.js';

export interface Position {
  readonly table: number;
  readonly depth: number;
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
      const names = unmodelledNames(this.pipeline.sw.model, action);
      for (const name of names) live = live.map((each) => notModelled(each, name));
      const after = this.#runOne(action, live, at, index === actions.length - 1 ? jump : undefined);
      live = after.filter(({ stop }) => !stop);
      stopped = stopped.concat(after.filter(({ stop }) => stop));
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

  #runOne(action: Action, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    const { pipeline } = this;
    const { sender, model } = pipeline.sw;
    switch (action.type) {
      case 'goto_table':
        return this.#goTo(branches, at, action.table, jump);
      case 'resubmit': {
        const { table = at.table, port } = action;
        const marked = action.ct
          ? branches.map((each) => notModelled(each, 'resubmit(ct)'))
          : branches;
        if (port === undefined || port === PORT.IN_PORT) return this.#goTo(marked, at, table, jump);
        return pipeline.lookUp(marked, next(at, table), port);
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
        return this.#aside(branches, 'clone', (copies) =>
          this.runActionSets(this.run(action.actions, copies, at), at),
        );
      case 'ct':
        return this.#track(action, branches, at, jump);
      case 'ct_clear':
        return branches.map((each) => ({ ...each, packet: untracked(each.packet) }));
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
        return branches.flatMap(
          (each) =>
            runUnmodelled(each, action, at.table, pipeline) ??
            rewrite(each, action, at.table, model.dialect),
        );
    }
  }

  #goTo(branches: Branch[], at: Position, table: number, jump?: Jump): Branch[] {
    if (!jump) return this.pipeline.lookUp(branches, next(at, table));
    jump(branches, next(at, table));
    return [];
  }

  #group(id: number, branches: Branch[], { table, depth }: Position): Branch[] {
    const { model } = this.pipeline.sw;
    const group = model.groups.get(id);
    const loss = { cause: 'dead-group', table } as const;
    if (!group) return branches.map((each) => ({ ...each, loss, stop: 'list' }));
    const inside = { table, depth: depth + 1 };
    const [live, tooDeep] = this.pipeline.descend(branches, inside);
    if (live.length === 0) return tooDeep;
    const choices = bucketChoices(model, group);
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
    return choices.flatMap((buckets) => {
      if (buckets.length === 0 && group.buckets.length > 0) {
        return entering.map((each) => ({ ...each, loss }));
      }
      return buckets.reduce((before, bucket) => {
        const actions = orderActionSet(bucket.actions, (action) => action, model.dialect);
        return this.#aside(before, 'bucket', (copies) => this.run(actions, copies, inside));
      }, entering);
    });
  }

  /** With a table, a tracked copy goes on there. The packet itself goes on untracked. */
  #track(action: CtAction, branches: Branch[], at: Position, jump?: Jump): Branch[] {
    const { table } = action;
    const { assumption, isOutermost, sw } = this.pipeline;
    const goOn = (copies: Branch[], onward?: Jump): Branch[] => {
      const all = copies
        .flatMap((each) => tracked(each, action, assumption))
        .map((each) =>
          sw.model.dialect === 'ovs' ? { ...each, packet: reparsed(each.packet) } : each,
        );
      if (table === undefined) return all;
      const held = all.filter(({ stop }) => stop);
      return held.concat(
        this.#goTo(
          all.filter(({ stop }) => !stop),
          at,
          table,
          onward,
        ),
      );
    };
    // Where nothing is left for the original to do, the copy can take its place in the queue.
    const isLast = jump && isOutermost && branches.every((each) => each.actionSet.length === 0);
    if (isLast && table !== undefined) return goOn(branches, jump);
    const after = this.#aside(branches, 'fork', (copies) =>
      table === undefined ? goOn(copies) : this.runActionSets(goOn(copies), at),
    );
    return after.map((each) => ({ ...each, packet: untracked(each.packet) }));
  }

  /**
   * Runs `work` on copies: its outputs stay, and its changes to the packet do not. An `exit` in a
   * clone ends the original too, and a bucket shares the stack and action set with what follows.
   */
  #aside(
    branches: Branch[],
    kind: 'clone' | 'bucket' | 'fork',
    work: (copies: Branch[]) => Branch[],
  ): Branch[] {
    const failed = branches.filter(({ stop }) => stop);
    const copies = branches
      .filter(({ stop }) => !stop)
      .map((each) => {
        const { packet, stack, actionSet, recirculated } = each;
        return { ...each, saved: [{ packet, stack, actionSet, recirculated }, ...each.saved] };
      });
    const restored = work(copies).map((each) => {
      const [context, ...saved] = each.saved;
      const kept = kind === 'bucket' ? { packet: present(context).packet } : context;
      return {
        ...(kind === 'clone' ? afterClone(each, present(context)) : resumed(each, 'pipeline')),
        ...kept,
        saved,
      };
    });
    return this.pipeline.merged([...restored, ...failed]);
  }
}

/** A recirculation inside a clone ends all that follows it. A popped label may or may not cause one. */
function afterClone(branch: Branch, { recirculated }: Context): Branch {
  if (branch.recirculated === 'label') return notModelled(branch, 'pop_mpls');
  return branch.recirculated === recirculated
    ? branch
    : { ...branch, stop: branch.stop ?? 'pipeline' };
}

function next({ table, depth }: Position, to: number): Position {
  return { table: to, depth: to > table ? depth : depth + 1 };
}

function resumed(branch: Branch, after: Branch['stop']): Branch {
  return branch.stop === after ? { ...branch, stop: undefined } : branch;
}

function withActionSet(branch: Branch, actionSet: readonly Action[]): Branch {
  const packet = branch.packet.with(['actset_output', actsetOutput(actionSet)]);
  return { ...branch, actionSet, packet };
}
