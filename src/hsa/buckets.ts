import type { Bucket, Group } from '../network/groups.js';
import type { Switch } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { canSend } from './output-ports.js';

/** The ways in which a group may go; each is the buckets that then run. There is at least one. */
export function bucketChoices(sw: Switch, group: Group): (readonly Bucket[])[] {
  if (group.type === 'all' || group.type === 'indirect') return [group.buckets];
  const live = group.buckets.filter((bucket) => isLive(sw, bucket, [group.id]));
  if (group.type === 'ff' || live.length === 0) return [live.slice(0, 1)];
  const weighted = live.filter(({ weight }) => weight > 0);
  if (weighted.length > 0) return weighted.map((bucket) => [bucket]);
  // Whether a bucket without weight stands in depends on the selection method.
  return [...live.map((bucket) => [bucket]), []];
}

/** Whether Open vSwitch sends a packet through its datapath again, for a hash to choose by. */
export function hashesInDatapath(
  { dialect }: Switch,
  { type, selection, buckets }: Group,
): boolean {
  if (dialect !== 'ovs' || type !== 'select' || selection?.method === 'hash') return false;
  return buckets.some(({ weight }) => weight > 0);
}

function isLive(sw: Switch, bucket: Bucket, watchers: readonly number[]): boolean {
  const { watchPort, watchGroup } = bucket;
  if (watchPort === undefined && watchGroup === undefined) return true;
  if (watchPort !== undefined && (watchPort === PORT.CONTROLLER || canSend(sw, watchPort))) {
    return true;
  }
  if (watchGroup === undefined || watchers.includes(watchGroup)) return false;
  const { type, buckets = [] } = sw.groups.get(watchGroup) ?? {};
  return buckets
    .filter(({ weight }) => type !== 'select' || weight > 0)
    .some((watched) => isLive(sw, watched, [...watchers, watchGroup]));
}
