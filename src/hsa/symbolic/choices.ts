import type { BundleAction, MultipathAction, Subfield } from '../../network/actions.js';
import type { Bucket, Group } from '../../network/groups.js';
import type { Switch } from '../../network/network.js';
import { bucketChoices } from '../buckets.js';
import { canSend } from '../output-ports.js';
import { type Assumption, includes } from './assumptions.js';
import type { Branch } from './branch.js';
import type { Pipeline } from './pipeline.js';
import { writeBits, writeUnknown } from './rewrites.js';

/** `OFPP_NONE`, which `bundle_load` writes when no member is live. */
const NO_MEMBER = 0xffff;
/** Of more links than this, the one that `multipath` chooses is just unknown. */
const MAX_LINKS = 256;

/** The ways in which a group may go; each is the buckets that then run. */
export function bucketsToRun(
  sw: Switch,
  group: Group,
  assumption: Assumption,
): (readonly Bucket[])[] {
  const { type, buckets } = group;
  const watches = buckets.some((each) => (each.watchPort ?? each.watchGroup) !== undefined);
  if (type === 'all' || type === 'indirect' || !watches || !includes(assumption, 'any-ports')) {
    return bucketChoices(sw, group);
  }
  return [...buckets.map((bucket) => [bucket]), []];
}

/** The rarest of a group's ways is taken by one packet in this many. */
export function oddsOf(choices: readonly (readonly Bucket[])[]): number {
  const weights = choices.map(([bucket]) => Math.max(bucket?.weight ?? 0, 1));
  return weights.reduce((sum, weight) => sum + weight) / weights.reduce((a, b) => Math.min(a, b));
}

export function runBundle(
  branch: Branch,
  action: BundleAction,
  table: number,
  pipeline: Pipeline,
): Branch[] {
  const { algorithm, members, target } = action;
  const live = members.filter((port) => canSend(pipeline.sw.model, port));
  const usable = algorithm === 'hrw' ? live : live.slice(0, 1);
  const ports = includes(pipeline.assumption, 'any-ports')
    ? [...members, NO_MEMBER]
    : usable.length > 0
      ? usable
      : [NO_MEMBER];
  if (target)
    return load(
      branch,
      target,
      ports.map((port) => port & 0xffff),
      pipeline,
    );
  const chosen = { ...branch, byChance: branch.byChance || ports.length > 1 };
  pipeline.noteChoice(action, ports.length, [branch]);
  return ports.flatMap((port) => pipeline.sender.output(chosen, port, table));
}

export function runMultipath(
  branch: Branch,
  { links, target }: MultipathAction,
  pipeline: Pipeline,
): Branch[] {
  if (links > MAX_LINKS) return writeUnknown(branch, target);
  return load(
    branch,
    target,
    Array.from({ length: links }, (_, link) => link),
    pipeline,
  );
}

function load(branch: Branch, target: Subfield, values: number[], pipeline: Pipeline): Branch[] {
  // Two switches that choose from the same values have to be seen to choose the same one.
  if (pipeline.assumption === 'comparison') return writeUnknown(branch, target);
  const { words } = branch.packet.space;
  const chosen = { ...branch, byChance: branch.byChance || values.length > 1 };
  pipeline.noteChoice(target, values.length, [branch]);
  return values.flatMap((value) => writeBits(chosen, target, words.constant(BigInt(value)).bits));
}
