import type { Bucket, Group } from '../../network/groups.js';
import { PORT } from '../../network/ports.js';
import { actionList } from '../actions/action-list.js';
import { knownField } from '../match/from-wire.js';
import { nxmMatch } from '../match/wire-match.js';
import { EncodeError, UnmodelledError } from '../wire/errors.js';
import {
  type WireLayout,
  type ValueOf,
  byVersion,
  lengthOf,
  list,
  mapped,
  optional,
  sized,
  struct,
} from '../wire/layout.js';
import { ANY_GROUP, EXPERIMENTER } from '../wire/numbers.js';
import { named, pad, text, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';
import { counts, duration } from './flows.js';

/** A group as every version has it. Only 1.5 has a selection, and ids for buckets. */
export interface WireGroup {
  readonly group: number;
  readonly groupType: Group['type'];
  readonly buckets: readonly (Bucket & { readonly id?: number })[];
  readonly selection?: Group['selection'];
}

/** Where 1.5's commands insert or remove buckets, unless they name one by its id. */
export const BUCKET = { first: 0xfffffffd, last: 0xfffffffe, all: 0xffffffff } as const;

const groupType = named(u8, 'group type', ['all', 'select', 'indirect', 'ff']);
const identity = { groupType, _: pad(1), group: u32 };

const bucket13 = sized(
  0,
  struct({
    _length: pad(2),
    weight: u16,
    watchPort: optional(u32, PORT.ANY),
    watchGroup: optional(u32, ANY_GROUP),
    _: pad(4),
    actions: actionList,
  }),
);
const noSelection: WireLayout<Group['selection']> = {
  read: () => undefined,
  write(_writer, selection) {
    if (selection) throw new EncodeError("a group's selection_method needs OpenFlow 1.5");
  },
};
const group13 = { ...identity, buckets: list(bucket13), selection: noSelection };

const BUCKET_PROPERTY = { weight: 0, watchPort: 1, watchGroup: 2 } as const;
const bucketProperty = tagged(
  [
    [[BUCKET_PROPERTY.weight], struct({ weight: u16, _: pad(2) })],
    [[BUCKET_PROPERTY.watchPort], struct({ watchPort: optional(u32, PORT.ANY) })],
    [[BUCKET_PROPERTY.watchGroup], struct({ watchGroup: optional(u32, ANY_GROUP) })],
  ],
  'padded',
);
const bucket15 = sized(
  0,
  struct({
    _length: pad(2),
    _actions: lengthOf('actions'),
    id: u32,
    actions: actionList,
    properties: list(bucketProperty),
  }),
);

/** Netronome defined `selection_method`. Open vSwitch once had its id wrong, and reads both. */
const NETRONOME = 0x154d;
const NETRONOME_OF_OLD = 0x1540;
const SELECTION_METHOD = 1;
const method = struct({ _: pad(4), method: text(16), parameter: u64, fields: nxmMatch });
const selectionMethod: WireLayout<ValueOf<typeof method>> = {
  read(reader) {
    const [vendor, subtype] = [reader.uint(4), reader.uint(4)];
    if ([NETRONOME, NETRONOME_OF_OLD].includes(vendor) && subtype === SELECTION_METHOD) {
      return method.read(reader);
    }
    throw new UnmodelledError("a group has a vendor's own property");
  },
  write(writer, value) {
    for (const word of [NETRONOME, SELECTION_METHOD]) writer.uint(4, word);
    method.write(writer, value);
  },
};
const contents15 = {
  buckets: list(bucket15),
  properties: list(tagged([[[EXPERIMENTER], selectionMethod]], 'padded')),
};
const description15 = struct({
  _length: pad(2),
  ...identity,
  _buckets: lengthOf('buckets'),
  _1: pad(6),
  ...contents15,
});
type Group15 = ValueOf<typeof description15>;

const mod13 = struct({ command: named(u16, 'command', ['add', 'modify', 'delete']), ...group13 });
const mod15 = mapped(
  struct({
    command: named(u16, 'command', [
      'add',
      'modify',
      'delete',
      'insert_bucket',
      undefined,
      'remove_bucket',
    ]),
    ...identity,
    _buckets: lengthOf('buckets'),
    _1: pad(2),
    bucket: u32,
    ...contents15,
  }),
  (wire): GroupMod => ({ command: wire.command, bucket: wire.bucket, ...groupOf15(wire) }),
  ({ command, bucket = BUCKET.all, ...group }) => ({ command, bucket, ...groupTo15(group) }),
);

export interface GroupMod extends WireGroup {
  readonly command: 'add' | 'modify' | 'delete' | 'insert_bucket' | 'remove_bucket';
  /** Of 1.5's last two commands: a bucket's id, or one of `BUCKET`. */
  readonly bucket?: number;
}

export const groupMod: WireLayout<GroupMod> = byVersion({ of10: mod15, of13: mod13, of15: mod15 });

const described15 = mapped(description15, groupOf15, groupTo15);
export const groupDescription: WireLayout<WireGroup> = sized(
  0,
  byVersion({
    of10: described15,
    of13: struct({ _length: pad(2), ...group13 }),
    of15: described15,
  }),
);

export const groupStats = sized(
  0,
  struct({
    _length: pad(2),
    _1: pad(2),
    group: u32,
    references: u32,
    _2: pad(4),
    ...counts,
    ...duration,
    buckets: list(struct(counts)),
  }),
);

const perGroupType = struct({ all: u32, select: u32, indirect: u32, ff: u32 });

export const groupFeatures = struct({
  types: u32,
  capabilities: u32,
  maxGroups: perGroupType,
  actions: perGroupType,
});

function groupOf15({ group, groupType, buckets, properties }: Group15): WireGroup {
  const weight = groupType === 'select' ? 1 : 0;
  const [given] = properties.map(understood);
  const selection = given && {
    method: given.method,
    parameter: given.parameter,
    fields: given.fields.map(knownField).map(({ field, value }) => ({ field, value })),
  };
  return {
    group,
    groupType,
    buckets: buckets.map(({ id, actions, properties: own }) => {
      const settings: Partial<Bucket> = {};
      for (const property of own) Object.assign(settings, understood(property));
      return { id, weight, ...settings, actions };
    }),
    ...(selection && { selection }),
  };
}

/** A property without its type. An unknown one may change what the group does. */
function understood<T extends object>(
  property: T & { readonly type: number },
): Exclude<T, { data: Buffer }> {
  const { type, ...members } = property;
  if ('data' in members) throw new UnmodelledError(`a group has the unknown property ${type}`);
  return members as Exclude<T, { data: Buffer }>;
}

function groupTo15({ group, groupType, buckets, selection }: WireGroup): Group15 {
  return {
    group,
    groupType,
    buckets: buckets.map(({ id, weight, watchPort, watchGroup, actions }, index) => ({
      id: id ?? index,
      actions,
      properties: [
        ...(groupType === 'select' || weight !== 0
          ? [{ type: BUCKET_PROPERTY.weight, weight }]
          : []),
        ...(watchPort === undefined ? [] : [{ type: BUCKET_PROPERTY.watchPort, watchPort }]),
        ...(watchGroup === undefined ? [] : [{ type: BUCKET_PROPERTY.watchGroup, watchGroup }]),
      ],
    })),
    properties: selection ? [{ type: EXPERIMENTER, ...selection }] : [],
  };
}
