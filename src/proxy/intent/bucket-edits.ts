import type { Bucket, Group } from '../../network/groups.js';
import { BUCKET } from '../../openflow/bodies/groups.js';
import { BUCKET_IDS } from '../../openflow/group-mods.js';

/** One of OpenFlow 1.5's commands that change some of a group's buckets (section 6.7). */
export interface BucketEdit {
  readonly command: 'insert_bucket' | 'remove_bucket';
  /** A bucket's id, or one of `BUCKET`. */
  readonly at: number;
}

/**
 * What the edit makes of a group. There are several answers only if it names a bucket of a group
 * that came from the database, which keeps no ids, and has not been read from the switch since.
 */
export function editBuckets(
  group: Group,
  { command, at }: BucketEdit,
  inserted: readonly Bucket[],
): Group[] {
  const { buckets } = group;
  if (at === BUCKET.all) return [command === 'remove_bucket' ? { ...group, buckets: [] } : group];
  const places = placesOf(buckets, at);
  if (places.length === 0) return [group];
  return places.map((index) => ({
    ...group,
    buckets:
      command === 'remove_bucket'
        ? buckets.toSpliced(index, 1)
        : buckets.toSpliced(at === BUCKET.first ? 0 : index + 1, 0, ...inserted),
  }));
}

/** Takes over the ids that a switch reports, for the buckets of the intent that have none. */
export function learnBucketIds(
  intended: ReadonlyMap<number, Group>,
  reported: readonly Group[],
): void {
  for (const { id, buckets } of reported) {
    const own = intended.get(id)?.buckets ?? [];
    if (own.length !== buckets.length) continue;
    for (const [index, bucket] of own.entries()) {
      const known = BUCKET_IDS.get(bucket) ?? BUCKET_IDS.get(buckets[index] ?? bucket);
      if (known !== undefined) BUCKET_IDS.set(bucket, known);
    }
  }
}

function placesOf(buckets: readonly Bucket[], at: number): number[] {
  if (at === BUCKET.first) return [0];
  if (at === BUCKET.last) return [buckets.length - 1];
  const withId = (id?: number): number[] =>
    buckets.flatMap((bucket, index) => (BUCKET_IDS.get(bucket) === id ? index : []));
  const named = withId(at);
  return named.length > 0 ? named : withId(undefined);
}
