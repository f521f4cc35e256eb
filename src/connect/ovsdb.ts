import type { Duplex } from 'node:stream';
import { z } from 'zod';
import type { Interface } from '../formats/topology/bundle/vsctl-show.js';
import { CONNECT_TIMEOUT_MS } from './host.js';

/** What a host's database says of its bridges. */
export interface Database {
  readonly bridges: readonly BridgeRecord[];
  /** What it calls its host, if it says so. */
  readonly hostname?: string;
  /** Where its tunnels end, if it says so. */
  readonly addresses: readonly string[];
  /** Frames may then be forwarded in hardware, past any tap. */
  readonly offloads: boolean;
}

export interface BridgeRecord {
  readonly name: string;
  readonly interfaces: readonly (Omit<Interface, 'place'> & { readonly number?: number })[];
  readonly hasController: boolean;
  readonly mirrors: readonly string[];
}

const MAX_REPLY_BYTES = 64 * 1024 * 1024;

// RFC 7047, section 5.1: a set of one may be written as its member.
const uuid = z.tuple([z.literal('uuid'), z.string()]).transform(([, id]) => id);
const setOf = <T>(member: z.ZodType<T>): z.ZodType<T[]> =>
  z.union([
    z.tuple([z.literal('set'), z.array(member)]).transform(([, members]) => members),
    member.transform((one) => [one]),
  ]);
const map = z
  .tuple([z.literal('map'), z.array(z.tuple([z.string(), z.string()]))])
  .transform(([, pairs]) => Object.fromEntries(pairs));
const row = { _uuid: uuid, name: z.string() };
const numbers = setOf(z.number());

const TABLES = {
  Open_vSwitch: z.object({ external_ids: map, other_config: map }),
  Bridge: z.object({ ...row, ports: setOf(uuid), controller: setOf(uuid), mirrors: setOf(uuid) }),
  Port: z.object({ ...row, interfaces: setOf(uuid), tag: numbers, trunks: numbers }),
  Interface: z.object({ ...row, type: z.string(), options: map, ofport: numbers }),
  Mirror: z.object(row),
};
const rowsOf = <T>(shape: z.ZodType<T>): z.ZodType<T[]> =>
  z.object({ rows: z.array(shape) }).transform(({ rows }) => rows);
const replySchema = z.object({
  result: z.tuple([
    rowsOf(TABLES.Open_vSwitch),
    rowsOf(TABLES.Bridge),
    rowsOf(TABLES.Port),
    rowsOf(TABLES.Interface),
    rowsOf(TABLES.Mirror),
  ]),
});

/** Options that say where a port leads. The others are left behind: IPsec keeps its secret there. */
const PLAIN_OPTIONS = /^(peer|remote_ip|local_ip|(in_|out_)?key|dst_port)$/;

/** Reads the database in one transaction, which only selects, and closes the stream that `ask` gives. */
export async function readDatabase(ask: (request: string) => Promise<Duplex>): Promise<Database> {
  const selections = Object.entries(TABLES).map(([table, { shape }]) => ({
    op: 'select',
    table,
    where: [],
    columns: Object.keys(shape),
  }));
  const stream = await ask(
    JSON.stringify({ id: 0, method: 'transact', params: ['Open_vSwitch', ...selections] }),
  );
  const reply = replySchema.safeParse(await readValue(stream));
  if (!reply.success) throw new Error('its database gave an answer that cannot be understood');
  const [[system], bridges, ...rest] = reply.data.result;
  const [ports, interfaces, mirrors] = [lookUp(rest[0]), lookUp(rest[1]), lookUp(rest[2])];
  return {
    hostname: system?.external_ids.hostname,
    addresses: system?.external_ids['ovn-encap-ip']?.split(',') ?? [],
    offloads: system?.other_config['hw-offload'] === 'true',
    bridges: bridges
      .toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
      .map((bridge) => ({
        name: bridge.name,
        hasController: bridge.controller.length > 0,
        mirrors: mirrors(bridge.mirrors).map(({ name }) => name),
        interfaces: ports(bridge.ports).flatMap((port) =>
          interfaces(port.interfaces).map(({ name, type, options, ofport }) => ({
            name,
            port: port.name,
            type: type || 'system',
            options: Object.fromEntries(
              Object.entries(options).filter(([key]) => PLAIN_OPTIONS.test(key)),
            ),
            tag: port.tag[0],
            trunks: port.trunks.length > 0 ? port.trunks : undefined,
            number: ofport[0],
          })),
        ),
      })),
  };
}

function lookUp<Row extends { _uuid: string }>(rows: Row[]): (ids: string[]) => Row[] {
  const byId = new Map(rows.map((each) => [each._uuid, each]));
  return (ids) => ids.flatMap((id) => byId.get(id) ?? []);
}

/** Nothing marks the end of a reply but that it parses. */
async function readValue(stream: Duplex): Promise<unknown> {
  const timer = setTimeout(() => stream.destroy(), CONNECT_TIMEOUT_MS);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) > MAX_REPLY_BYTES) break;
      if (chunk.at(-1) !== '}'.charCodeAt(0)) continue;
      try {
        return JSON.parse(Buffer.concat(chunks).toString());
      } catch {
        // More is to come.
      }
    }
  } finally {
    clearTimeout(timer);
    stream.destroy();
  }
  throw new Error('its database did not answer');
}
