import { unescape } from 'node:querystring';
import { parseTopology } from '../../formats/topology/formats.js';
import type { Source, Topology } from '../../formats/topology/topology.js';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';
import { type PortRef, portAddress } from '../../network/ports.js';

/** Where Ryu, ONOS, Floodlight and OpenDaylight (new, then old) list their links. */
const USUAL_PATHS = [
  '/v1.0/topology/links',
  '/onos/v1/links',
  '/wm/topology/links/json',
  '/rests/data/network-topology:network-topology?content=nonconfig',
  '/restconf/operational/network-topology:network-topology',
];
const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 64 * 1024 * 1024;
const REMEDY = "Give the address of the controller's list of links.";

interface KnownTopology {
  readonly topology: Topology;
  /** Without its user, password and query. */
  readonly address: string;
}

/** An address without a path is tried at each controller's usual one. */
export async function fetchTopology(text: string): Promise<KnownTopology> {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text)) {
    throw new InputError("a controller's address must be an http:// or https:// URL.");
  }
  const url = new URL(text);
  const written = url.username ? unescape(`${url.username}:${url.password}`) : undefined;
  const login = written ?? process.env.WEDGETAIL_CONTROLLER_LOGIN;
  const paths = url.pathname === '/' ? USUAL_PATHS : [url.pathname + url.search];
  for (const path of paths) {
    const source = await get(new URL(url.origin + path), login);
    if (source) return { topology: parseTopology([source]), address: source.file };
  }
  throw new UnavailableError(
    `The controller at ${url.origin} has no topology at that address.`,
    REMEDY,
  );
}

/** Takes over the links between captured switches, which are known by their dpids. */
export function addControllerLinks(
  topology: Topology,
  { topology: known, address }: KnownTopology,
): void {
  const place = { file: address };
  const ours = ({ switch: name, port }: PortRef): PortRef | undefined => {
    const dpid = known.switches.get(name)?.dpid;
    const found = dpid === undefined ? undefined : topology.switchWithDpid(dpid);
    return found !== undefined && topology.portsOf(found).has(port)
      ? { switch: found, port }
      : undefined;
  };
  topology.notes.push(...known.notes);
  for (const link of known.links) {
    const [a, b] = link.map(ours);
    if (!a || !b) {
      topology.setAside(
        `the link ${link.map(portAddress).join(' - ')} ends at no captured port.`,
        place,
      );
    } else if (!topology.isLinked(a) && !topology.isLinked(b)) topology.addLink(a, b, place);
  }
}

/** Undefined if there is nothing at the path. A redirect is not followed, lest the login go with it. */
async function get(url: URL, login: string | undefined): Promise<Source | undefined> {
  const file = url.origin + url.pathname;
  const headers = new Headers({ accept: 'application/json' });
  if (login) headers.set('authorization', `Basic ${Buffer.from(login).toString('base64')}`);
  let status: number;
  const chunks: Uint8Array[] = [];
  try {
    const reply = await fetch(url, {
      headers,
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    status = reply.status;
    let size = 0;
    for await (const chunk of (reply.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > MAX_REPLY_BYTES) throw new Error('its reply does not end');
      chunks.push(chunk);
    }
  } catch (error) {
    const cause = (error as { cause?: unknown }).cause ?? error;
    throw new UnavailableError(
      `Cannot reach the controller at ${url.origin}: ${messageOf(cause)}.`,
      REMEDY,
    );
  }
  if (status === 401 || status === 403) {
    throw new UnavailableError(
      `The controller at ${url.origin} refused the login (HTTP ${status}).`,
      'Set WEDGETAIL_CONTROLLER_LOGIN to USER:PASSWORD.',
    );
  }
  return status === 200 ? { file, text: Buffer.concat(chunks).toString() } : undefined;
}
