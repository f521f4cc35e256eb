import type { Bucket, Group, Meter, MeterBand } from '../network/groups.js';
import { restateActions } from './actions/restate.js';
import type { WireGroup } from './bodies/groups.js';
import { BAND_TYPE, type MeterConfig } from './bodies/meters.js';
import type { Body } from './messages.js';
import { UnmodelledError } from './wire/errors.js';

const METER_FLAG = { kbps: 1, pktps: 2, burst: 4, stats: 8 } as const;

/** 1.5's ids only name buckets in later commands. They are kept apart, so that equal groups are equal. */
export const BUCKET_IDS = new WeakMap<Bucket, number>();

export function groupModAdding({ id, type, buckets, selection }: Group): Body {
  return {
    type: 'group_mod',
    command: 'add',
    group: id,
    groupType: type,
    selection,
    buckets: buckets.map(({ weight, watchPort, watchGroup, actions }) => ({
      weight,
      watchPort,
      watchGroup,
      actions: restateActions(actions),
    })),
  };
}

/** The group of a group mod, or of an entry of a group description reply. */
export function groupOfWire({ group, groupType, buckets, selection }: WireGroup): Group {
  return {
    id: group,
    type: groupType,
    buckets: buckets.map(({ id, weight, watchPort, watchGroup, actions }) => {
      const watched = {
        ...(watchPort !== undefined && { watchPort }),
        ...(watchGroup !== undefined && { watchGroup }),
      };
      const bucket = { weight, ...watched, actions };
      if (id !== undefined) BUCKET_IDS.set(bucket, id);
      return bucket;
    }),
    ...(selection && { selection }),
  };
}

export function meterModAdding({ id, unit, burst, stats, bands }: Meter): Body {
  return {
    type: 'meter_mod',
    command: 'add',
    meter: id,
    flags: METER_FLAG[unit] | (burst ? METER_FLAG.burst : 0) | (stats ? METER_FLAG.stats : 0),
    bands: bands.map((band) => ({ precedenceLevel: 0, ...band, type: BAND_TYPE[band.type] })),
  };
}

/**
 * The meter of a meter mod, or of an entry of a meter configuration reply.
 *
 * @throws UnmodelledError for an experimenter's band.
 */
export function meterOfWire({ meter, flags, bands }: MeterConfig): Meter {
  return {
    id: meter,
    unit: flags & METER_FLAG.pktps ? 'pktps' : 'kbps',
    burst: (flags & METER_FLAG.burst) !== 0,
    stats: (flags & METER_FLAG.stats) !== 0,
    bands: bands.map((band): MeterBand => {
      if ('data' in band) throw new UnmodelledError(`meter ${meter} has an unknown type of band`);
      return { ...band, type: band.type === BAND_TYPE.drop ? 'drop' : 'dscp_remark' };
    }),
  };
}
