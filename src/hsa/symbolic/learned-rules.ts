import { type LearnAction, dataKey } from '../../network/actions.js';
import type { PacketSet } from './bdd.js';
import { type Branch, notModelled, split } from './branch.js';
import { withEffect, withResultsNamed } from './effects.js';
import type { Pipeline } from './pipeline.js';
import { writeUnknown } from './rewrites.js';
import type { TableView } from './table-view.js';

/** What the rules that `learn` adds to this table may do, where no higher rule takes the packet. */
export function hitLearned(branch: Branch, view: TableView, pipeline: Pipeline): Branch[] {
  const { assumption, liveness, sw } = pipeline;
  const { bdd } = branch.packet.space;
  return sw.learns
    .filter(({ table }) => table === view.table)
    .flatMap((learn) => {
      const takenBy = (test: (priority: number) => boolean): PacketSet =>
        bdd.union(
          view.entries.filter(({ row }) => test(view.rules.priority(row))).map(({ set }) => set),
        );
      const above = bdd.without(
        takenBy((priority) => priority > learn.priority),
        view.doubtful,
      );
      const [open] = split({ ...branch, byChance: true }, above)[1];
      if (!open) return [];
      if (assumption === 'first-packet')
        return [{ ...notModelled(open, 'learn'), stop: 'pipeline' }];
      if (assumption !== 'comparison') return runLearned(open, learn, pipeline);
      const seen = liveness.pruned(open.packet, liveness.ofTable(view.table));
      return split(
        open,
        takenBy((priority) => priority === learn.priority),
      ).flatMap((parts, rank) =>
        parts
          .map((part) => withEffect(part, `learned ${rank} ${dataKey(learn)}`, seen))
          .flatMap((part) => runLearned(part, learn, pipeline).map(withResultsNamed)),
      );
    });
}

function runLearned(start: Branch, { specs, table }: LearnAction, pipeline: Pipeline): Branch[] {
  // An effect stands for the output too.
  const sends = pipeline.assumption !== 'comparison';
  return specs.reduce(
    (branches, spec) =>
      branches.flatMap((each) => {
        if (spec.kind === 'output')
          return sends ? pipeline.sender.outputAnywhere(each, table) : [each];
        return spec.kind === 'load' ? writeUnknown(each, spec.target) : [each];
      }),
    [start],
  );
}
