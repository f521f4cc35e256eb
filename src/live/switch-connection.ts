import { randomInt } from 'node:crypto';
import { type Client, type LiveSwitch, isOpenVswitch } from '../connect/live-switch.js';
import type { ReportedTables } from '../connect/reported-tables.js';
import type { Action } from '../network/actions.js';
import { PORT } from '../network/ports.js';
import { ifRefused } from '../openflow/channel.js';
import { OF10, WHOLE_FRAME } from '../openflow/wire/numbers.js';

/** A switch, with what it can do for a scan. */
export interface SwitchConnection extends LiveSwitch {
  readonly name: string;
  readonly abilities: SwitchAbilities;
  /** It matches only the twelve fields of OpenFlow 1.0. */
  readonly hasFixedMatch: boolean;
  /** Sends a caught probe to us and to no controller. Without one, probes are only counted. */
  readonly postcard?: Action;
  /** The least time that a message and its answer take. */
  readonly roundTripUs: number;
  /** How many temporary rules it may be given at once. A refusal lowers it. */
  freeEntries: number;
}

export interface SwitchAbilities {
  /** How long after a barrier its datapath may still act on the old rules. */
  readonly catchUpMs: number;
  /** How long its flow counters may lag. */
  readonly counterLagMs: number;
  /** It acts on messages in order, and its port counters are current, so none need be waited for. */
  readonly actsInOrder: boolean;
  /** It forwards a packet whose IPv4 header checksum is wrong. */
  readonly ignoresChecksums: boolean;
  readonly countsLocalPort: boolean;
  readonly hasDatapathCache: boolean;
  /** Its packet-ins hold the whole frame, whatever length was asked for. */
  readonly sendsWholeFrames: boolean;
  /** It matches the TTL and ARP's hardware addresses, over any version. */
  readonly matchesSpareFields: boolean;
}

const OPEN_VSWITCH: SwitchAbilities = {
  ...{ catchUpMs: 40, counterLagMs: 1200, actsInOrder: true },
  ...{ ignoresChecksums: true, countsLocalPort: true, hasDatapathCache: true },
  ...{ sendsWholeFrames: true, matchesSpareFields: true },
};
/** What is safe to assume. Hardware has lagged behind a barrier by 400 ms. */
const ANY_SWITCH: SwitchAbilities = {
  ...{ catchUpMs: 600, counterLagMs: 12_000, actsInOrder: false },
  ...{ ignoresChecksums: false, countsLocalPort: false, hasDatapathCache: false },
  ...{ sendsWholeFrames: false, matchesSpareFields: false },
};

const MAX_FREE_ENTRIES = 2048;
/** With less, a switch could not catch one probe at all of its ports. */
export const MIN_FREE_ENTRIES = 8;
const REASON_ACTION = 1;
/** In a table features reply, where the first entry has its table and its `max_entries`. */
const TABLE_AT = 18;
const MAX_ENTRIES_AT = 76;

/** Asks the switch what it can do. Nothing outlasts the connection. */
export async function openConnection(
  name: string,
  live: LiveSwitch,
  { rules }: Pick<ReportedTables, 'rules'>,
  wantsPostcards: boolean,
): Promise<SwitchConnection> {
  const { client } = live;
  const isOvs = await isOpenVswitch(client);
  const postcard = wantsPostcards ? await postcardOf(live, isOvs) : undefined;

  let free = await capacityOf(client);
  for (let row = 0; row < rules.size; row++) if (rules.table(row) === 0) free--;
  let roundTripUs = Infinity;
  for (let tries = 0; tries < 4; tries++) {
    const start = nowUs();
    await client.barrier();
    roundTripUs = Math.min(roundTripUs, nowUs() - start);
  }
  // The other half is left to the controller; a table that overflows may evict real rules.
  return {
    ...live,
    name,
    abilities: isOvs ? OPEN_VSWITCH : ANY_SWITCH,
    hasFixedMatch: !isOvs && client.channel.version === OF10,
    postcard,
    roundTripUs,
    freeEntries: Math.min(free / 2, MAX_FREE_ENTRIES),
  };
}

/** Lets a connection that has postcards addressed to it hear, for a while, what controllers do. */
export async function hearingPacketIns(
  { client, postcard }: SwitchConnection,
  work: () => Promise<void>,
): Promise<void> {
  if (postcard?.type !== 'controller') return work();
  await client.channel.send([{ type: 'nx_set_controller_id', id: 0 }]);
  await work();
  await client.channel.send([{ type: 'nx_set_controller_id', id: postcard.id }]);
}

export function nowUs(): number {
  return performance.now() * 1000;
}

/** Standard OpenFlow sends a packet-in to every controller. Open vSwitch can address one. */
async function postcardOf(
  { client, concealed }: LiveSwitch,
  isOvs: boolean,
): Promise<Action | undefined> {
  if (concealed) return { type: 'output', port: PORT.CONTROLLER, maxLength: WHOLE_FRAME };
  if (!isOvs) return undefined;
  const id = randomInt(0x100, 0xffff);
  const failures = await client.channel.send([{ type: 'nx_set_controller_id', id }]);
  if (failures.length > 0) return undefined;
  const reason = REASON_ACTION;
  return { type: 'controller', maxLength: WHOLE_FRAME, reason, id, userdata: '', pause: false };
}

/** Of table 0. The reply runs to a megabyte, of which one number is needed, so it is not decoded. */
async function capacityOf({ channel }: Client): Promise<number> {
  let capacity = Infinity;
  if (channel.version === OF10) {
    const parts = await channel
      .request({ type: 'table_stats_request', flags: 0 }, 'table_stats_reply')
      .catch(ifRefused([]));
    const first = parts[0]?.entries.find(({ table }) => table === 0);
    return (first && 'maxEntries' in first && first.maxEntries) || capacity;
  }
  const request = { type: 'table_features_request', flags: 0, entries: [] } as const;
  await channel
    .requestParts(request, 'table_features_reply', (bytes) => {
      if (bytes.length < MAX_ENTRIES_AT + 4 || bytes[TABLE_AT] !== 0) return;
      capacity = bytes.readUInt32BE(MAX_ENTRIES_AT) || Infinity;
    })
    .catch(ifRefused(undefined));
  return capacity;
}
