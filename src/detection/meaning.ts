import { type Action, type Actions, dataKey } from '../network/actions.js';
import { type FieldName, FRAG, VLAN_PRESENT, fieldOf } from '../network/fields.js';
import type { Group, Meter } from '../network/groups.js';
import { type Match, type Term, lower, matchKey } from '../network/match.js';
import { PORT } from '../network/ports.js';
import { type Premise, restateActions } from '../openflow/actions/restate.js';

/**
 * A switch hands its tables back in spellings of its own. The keys here are equal for spellings of
 * one thing, and never for things that could treat a packet differently.
 */

const CT_STATE_BITS = 0xffn;
const WHOLE_PACKET = 0xffff;

export function matchMeaning(match: Match): string {
  return matchKey(
    match
      .filter(({ field, value, mask }) => mask !== 0n && (field !== 'packet_type' || value !== 0n))
      .map(canonicalTerm),
  );
}

/** Without a premise, they are a group's bucket. */
export function actionsMeaning(actions: Actions, premise?: Premise): string {
  return dataKey(canonicalList(restateActions(actions, premise)));
}

export function groupMeaning({ type, selection, buckets }: Group): string {
  const isSelect = type === 'select';
  const watches = isSelect || type === 'ff';
  return dataKey([
    type,
    // A switch lists the hashed fields in an order of its own.
    isSelect && selection && { ...selection, fields: selection.fields.map(dataKey).sort() },
    buckets.map(({ weight, watchPort, watchGroup, actions }) => [
      isSelect && weight,
      watches && [watchPort, watchGroup],
      actionsMeaning(actions),
    ]),
  ]);
}

export function meterMeaning({ unit, burst, bands }: Meter): string {
  const keys = bands.map(({ type, rate, burstSize, precedenceLevel = 0 }) =>
    [type, rate, burst ? burstSize : 0, precedenceLevel].join(),
  );
  return dataKey([unit, keys.sort()]);
}

function canonicalTerm(term: Term): Term {
  const { field, value, mask } = term;
  if (field === 'ct_state') return { field, value, mask: mask & CT_STATE_BITS };
  if (field === 'vlan_tci') {
    // A frame without a tag has none of the other bits, and one with any of them has a tag.
    if (value === 0n) return mask & VLAN_PRESENT ? { field, value, mask: VLAN_PRESENT } : term;
    if (mask & VLAN_PRESENT) return term;
    return { field, value: value | VLAN_PRESENT, mask: mask | VLAN_PRESENT };
  }
  if (field === 'ip_frag') {
    // A later fragment is a fragment.
    if (value === 0n && mask & FRAG.any) return { field, value, mask: FRAG.any };
    if (value === FRAG.later && mask === FRAG.later) return { field, value: 3n, mask: 3n };
  }
  return term;
}

type Writes = Map<string, { value: bigint; mask: bigint }>;

/** Constants that are written one after the other become one step, whatever their order. */
function canonicalList(actions: Actions): unknown[] {
  const steps: unknown[] = [];
  let writes: Writes | undefined;
  for (const action of actions) {
    if (action.type === 'note') continue;
    const write = writeOf(action);
    if (!write) {
      writes = undefined;
      steps.push(canonicalAction(action));
      continue;
    }
    if (!writes) steps.push((writes = new Map()));
    addWrite(writes, write);
  }
  const plain = steps.map((step) =>
    step instanceof Map ? Object.fromEntries(step as Writes) : step,
  );
  return actions.every(({ type }) => type === 'conjunction') ? plain.map(dataKey).sort() : plain;
}

interface Write {
  readonly field: FieldName;
  readonly value: bigint;
  readonly mask?: bigint;
}

function writeOf(action: Action): Write | undefined {
  switch (action.type) {
    case 'set_field':
      // These decide which other fields a packet has, so their place in the list matters.
      return /^(?:vlan|icmp)/.test(action.field) ? undefined : action;
    case 'write_metadata':
      return { field: 'metadata', value: action.value, mask: action.mask };
    case 'set_nw_ttl':
      return { field: 'nw_ttl', value: BigInt(action.ttl) };
    case 'set_mpls_ttl':
      return { field: 'mpls_ttl', value: BigInt(action.ttl) };
    default:
      return undefined;
  }
}

/** `tcp_dst` and `udp_dst` share their bits, but each is written only to its own protocol. */
function addWrite(writes: Writes, write: Write): void {
  const { prerequisite } = fieldOf(write.field);
  for (const { field, value, mask } of lower(write)) {
    const overlapping = [...writes.keys()].filter((key) => key.startsWith(`${field} `));
    const last = overlapping.at(-1);
    const key = last?.endsWith(` ${prerequisite}`)
      ? last
      : `${field} ${overlapping.length} ${prerequisite}`;
    const earlier = writes.get(key) ?? { value: 0n, mask: 0n };
    writes.set(key, { value: (earlier.value & ~mask) | value, mask: earlier.mask | mask });
  }
}

function canonicalAction(action: Action): unknown {
  switch (action.type) {
    case 'output':
      return action.port === PORT.CONTROLLER
        ? { ...action, maxLength: action.maxLength ?? WHOLE_PACKET }
        : { ...action, maxLength: undefined };
    case 'output_field':
      return { ...action, maxLength: action.maxLength ?? WHOLE_PACKET };
    case 'dec_ttl':
      // OVN names no controller. Flow text cannot say that: `dec_ttl()` reads as controller 0.
      return {
        ...action,
        controllerIds: action.controllerIds?.length ? action.controllerIds : [0],
      };
    case 'resubmit': {
      const port = action.port === PORT.IN_PORT ? undefined : action.port;
      return { ...action, port, ct: action.ct ?? false };
    }
    case 'clone':
    case 'write_actions':
    case 'ct':
      return { ...action, actions: canonicalList(action.actions) };
    case 'nat': {
      const { addresses, ports, flags } = action;
      return {
        ...action,
        addresses: addresses && { ...addresses, max: addresses.max ?? addresses.min },
        ports: ports && { ...ports, max: ports.max ?? ports.min },
        flags: flags.toSorted(),
      };
    }
    default:
      return action;
  }
}
