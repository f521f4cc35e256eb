import type { Actions, CtAction, NatAction } from '../../network/actions.js';
import { type BaseFieldName, CT_STATE, FIELDS, type Headers, ones } from '../../network/fields.js';
import { type Segment, segmentOf } from '../../packet/tcp.js';
import { edit } from '../edits.js';
import { opensConnection } from '../first-packet.js';
import type { Flow } from '../flow.js';
import { type Pass, giveUpOn, relyOn } from '../pass.js';
import { type Connection, EMPTY_SWITCH_STATE } from '../state.js';
import { chooseTranslation, opposite, translateFrame } from './nat.js';
import { followTcp, openTcp } from './tcp.js';
import {
  type Identity,
  type Tuple,
  identify,
  isSameTuple,
  originalFields,
  reversed,
} from './tuple.js';

/**
 * What the datapath's packet carries from one `ct` to the next. Tables see it only behind a `ct`
 * that names a table, but it lasts until `ct_clear`.
 */
export interface Tracking {
  readonly zone: number;
  readonly flags: bigint;
  /** While its headers stay the same, a packet is not judged twice by one connection. */
  readonly judged?: Identity & { readonly original: Tuple; readonly isReply: boolean };
}

/** What the tracker makes of a packet. */
interface Lookup {
  readonly flags: bigint;
  readonly connection?: Connection;
  readonly isReply: boolean;
}

const NAT_FLAG = { src: CT_STATE.snat, dst: CT_STATE.dnat };
const TRANSLATED = CT_STATE.snat | CT_STATE.dnat;
const INVALID: Lookup = { flags: CT_STATE.inv, isReply: false };
const CT_FIELDS = FIELDS.map(({ name }) => name).filter((name) =>
  name.startsWith('ct_'),
) as BaseFieldName[];

/** Takes the packet through the switch's connection tracker, and returns the fields that it gets. */
export function track(pass: Pass, action: CtAction): Headers {
  const { bytes, parts } = pass.flow.datapathView;
  const zone = typeof action.zone === 'number' ? action.zone : Number(pass.flow.read(action.zone));
  const nat = action.actions.find((nested) => nested.type === 'nat');
  // The tracker holds a fragment back until it has the whole packet.
  if (parts.headers.ip_frag) giveUpOn(pass, 'ct(fragment)');
  if (pass.flow.leakedNat) giveUpOn(pass, 'nat(copy)');

  const before = pass.state?.connections ?? [];
  const identity = identify(bytes, parts);
  let found = INVALID;
  if (identity) {
    const segment = segmentOf(bytes, parts);
    const known =
      recall(pass, zone, identity, action) ?? lookUp(pass, zone, identity, action, segment);
    if (known) found = known;
    else if (!identity.related && opensConnection(bytes, parts)) {
      const connection = action.commit
        ? commit(pass, zone, identity.tuple, nat, segment)
        : undefined;
      found = { flags: CT_STATE.new, connection, isReply: false };
    }
  }
  const { isReply } = found;
  const connection = found.connection && mark(pass, found.connection, action.actions);
  const side = nat && connection?.nat && (isReply ? opposite(connection.nat) : connection.nat);
  const translates = side !== undefined && !(found.flags & TRANSLATED);
  const flags = CT_STATE.trk | found.flags | (translates ? NAT_FLAG[side] : 0n);
  pass.events?.push({ kind: 'ct', zone, flags, connection, before });

  if (identity && connection && translates) {
    translate(
      pass,
      identity,
      reversed(isReply ? connection.original : connection.reply),
      side,
      nat,
    );
  }
  const judged = identity &&
    connection &&
    !nat && { ...identity, original: connection.original, isReply };
  pass.tracking = judged ? { zone, flags, judged } : { zone, flags };
  const original =
    connection?.parent ??
    connection?.original ??
    (flags & CT_STATE.inv ? undefined : identity?.tuple);
  return {
    ct_state: flags,
    ct_zone: BigInt(zone),
    ct_mark: connection?.mark ?? 0n,
    ct_label: connection?.label ?? 0n,
    ...(original && originalFields(original)),
  };
}

export function untrack({ headers }: Flow): void {
  for (const field of CT_FIELDS) if (headers[field]) headers[field] = 0n;
}

/** Open vSwitch leaves `ct_clear` out where tables already see the packet as untracked. */
export function clearTracking(pass: Pass): void {
  if (pass.flow.headers.ct_state) pass.tracking = undefined;
  untrack(pass.flow);
}

/** The verdict of the packet's previous `ct`, if that still holds. */
function recall(
  pass: Pass,
  zone: number,
  { tuple }: Identity,
  action: CtAction,
): Lookup | undefined {
  const { tracking } = pass;
  if (tracking?.zone !== zone || action.force || action.alg !== undefined) return undefined;
  const { flags, judged } = tracking;
  if (!judged || !isSameTuple(judged.tuple, tuple)) return undefined;
  const connection = find(pass, zone, judged.original);
  // A copy of the packet has ended the connection, which this one still refers to.
  if (connection?.original !== judged.original) giveUpOn(pass, 'ct(force)');
  return connection && { flags, connection, isReply: judged.isReply };
}

/** Judges the packet by its connection, if it has one that is to stay. */
function lookUp(
  pass: Pass,
  zone: number,
  { tuple, related }: Identity,
  { force, actions }: CtAction,
  segment: Segment | undefined,
): Lookup | undefined {
  const earlier = pass.tracking?.zone === zone ? pass.tracking.flags : 0n;
  // A packet that this zone has translated looks like an answer to the other direction.
  const isTranslated = (earlier & TRANSLATED) !== 0n;
  const key = isTranslated ? reversed(tuple) : tuple;
  const known = findOrMiss(pass, zone, key);
  if (!known) {
    // Datapaths differ on a packet that is rewritten between two lookups of a translated connection.
    const isAmbiguous = !actions.some(({ type }) => type === 'nat') || find(pass, zone, tuple);
    if (isTranslated && isAmbiguous) giveUpOn(pass, 'ct(rewritten)');
    return undefined;
  }
  const isReply = isSameTuple(known.original, key) === isTranslated;
  relyOn(pass, known.committedBy, known.markedBy);
  if (force && (isReply || isTranslated) && known.nat) giveUpOn(pass, 'ct(force,nat)');
  if (force && isReply) {
    // The helper goes on expecting it.
    if (known.parent) giveUpOn(pass, 'ct(force)');
    replace(pass, known, undefined);
    return undefined;
  }

  const direction = isReply ? CT_STATE.rpl : 0n;
  if (related) return { flags: earlier | CT_STATE.rel | direction, connection: known, isReply };
  const replied = known.replied || isReply;
  const { verdict, peers } =
    known.tcp && segment
      ? followTcp(known.tcp, segment, isReply)
      : { verdict: replied ? 'established' : 'new', peers: undefined };
  if (verdict === 'reopens') {
    replace(pass, known, undefined);
    return undefined;
  }
  const connection = { ...known, replied, ...(peers && { tcp: peers }) };
  replace(pass, known, connection);
  if (verdict === 'invalid') return { flags: CT_STATE.inv, connection, isReply };
  const flags =
    verdict === 'new'
      ? earlier | CT_STATE.new
      : (earlier & ~CT_STATE.new) | CT_STATE.est | direction;
  return { flags: flags | (known.parent ? CT_STATE.rel : 0n), connection, isReply };
}

function commit(
  pass: Pass,
  zone: number,
  original: Tuple,
  nat: NatAction | undefined,
  segment: Segment | undefined,
): Connection {
  const reply = reversed(nat ? chooseTranslation(pass, original, nat) : original);
  // The datapath would look for another port, or give up.
  if (find(pass, zone, reply) || (nat && !nat.direction && sharesBlankReply(pass, zone, reply))) {
    giveUpOn(pass, 'nat(collision)');
  }
  const connection = {
    ...{ zone, original, reply, mark: 0n, label: 0n, replied: false, committedBy: pass.row },
    ...(nat && (nat.direction ? { nat: nat.direction } : { mayMissReplies: true })),
    ...(segment && { tcp: openTcp(segment) }),
  };
  replace(pass, undefined, connection);
  return connection;
}

/** Runs `exec(...)`, which reads the fields that tables see and changes only the bits that it writes. */
function mark(pass: Pass, connection: Connection, actions: Actions): Connection {
  if (connection.parent) return connection;
  const values = { ct_mark: connection.mark, ct_label: connection.label };
  let flow: Flow | undefined;
  for (const action of actions) {
    if (action.type !== 'set_field' && action.type !== 'move') continue;
    flow ??= pass.flow.copy();
    edit({ ...pass, flow, events: undefined }, action);
    const [field, mask] =
      action.type === 'move'
        ? [action.target.field, ones(action.target.bits) << BigInt(action.target.offset)]
        : [action.field, action.mask ?? -1n];
    if (field !== 'ct_mark' && field !== 'ct_label') continue;
    values[field] = (values[field] & ~mask) | ((flow.headers[field] ?? 0n) & mask);
  }
  if (values.ct_mark === connection.mark && values.ct_label === connection.label) return connection;
  const marked = {
    ...connection,
    mark: values.ct_mark,
    label: values.ct_label,
    markedBy: pass.row,
  };
  replace(pass, connection, marked);
  return marked;
}

function translate(
  pass: Pass,
  { tuple: from, related }: Identity,
  to: Tuple,
  side: 'src' | 'dst',
  action: NatAction | undefined,
): void {
  const { flow } = pass;
  const { bytes } = flow.datapathView;
  const translated = translateFrame(pass, bytes, to, side, related);
  if (translated === bytes) return;
  pass.events?.push({ kind: 'nat', side, from, to, action });
  if (flow.unlabelled) giveUpOn(pass, 'nat(mpls)');
  else flow.translate(translated);
}

/** Two connections that both expect replies from address 0 may collide there; see `mayMissReplies`. */
function sharesBlankReply({ state }: Pass, zone: number, reply: Tuple): boolean {
  const isBlank = (each: Connection): boolean => each.mayMissReplies === true || !each.reply.source;
  return (state?.connections ?? []).some(
    (each) =>
      each.zone === zone &&
      isBlank(each) &&
      isSameTuple({ ...each.reply, source: reply.source }, reply),
  );
}

function findOrMiss(pass: Pass, zone: number, tuple: Tuple): Connection | undefined {
  const found = find(pass, zone, tuple);
  if (!found?.mayMissReplies || isSameTuple(found.original, tuple)) return found;
  const misses = pass.choose(2) === 1;
  const reply = misses ? { ...found.reply, source: 0n } : found.reply;
  const settled = { ...found, reply, mayMissReplies: false };
  replace(pass, found, settled);
  return misses ? undefined : settled;
}

function find({ state }: Pass, zone: number, tuple: Tuple): Connection | undefined {
  return state?.connections.find(
    (each) =>
      each.zone === zone && (isSameTuple(each.original, tuple) || isSameTuple(each.reply, tuple)),
  );
}

function replace(pass: Pass, old: Connection | undefined, fresh: Connection | undefined): void {
  const state = pass.state ?? EMPTY_SWITCH_STATE;
  const others = state.connections.filter((each) => each !== old);
  pass.state = { ...state, connections: fresh ? [...others, fresh] : others };
}
