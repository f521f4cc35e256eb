import { readFileSync, readdirSync } from 'node:fs';
import { parseMatch, parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { PORT, portAddress } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import type { Capture, TappedNetwork } from '../../src/probing/testbed.js';

export const AT_EDGES = { taps: 'edge', lingerMs: 0 } as const;
export const EVERYWHERE = { taps: 'all', lingerMs: 0 } as const;

/** The cookie of a prober's temporary rules. */
export const PROBER_COOKIE = 0x7774_0000_0000_0001n;

/** `a:1` and `c:1` are joined through `b`, which also has the edge port 3 and a link to `d`. */
export const STAR = `
switches:
  a:
    ports: [1, 2]
    flows: ["in_port=1 actions=output:2", "in_port=2 actions=output:1"]
  b:
    ports: [1, 2, 3, 4]
    flows:
      - ip,nw_dst=10.0.3.0/24 actions=output:2
      - ip,nw_dst=10.0.1.0/24 actions=output:1
      - priority=0 actions=controller
  c:
    ports: [1, 2]
    flows: ["in_port=1 actions=output:2", "in_port=2 actions=output:1"]
  d:
    ports: [1, 2]
    flows: ["in_port=2 actions=output:1"]
links: [["a:2", "b:1"], ["b:2", "c:2"], ["b:4", "d:2"]]
`;

const random = new Random('shadow tests');

export async function networkFrom(yaml: string) {
  const options = { file: 'net.yaml', allowFiles: false };
  return (await parseNetwork(`version: 1${yaml}`, options)).network;
}

/** A packet of that class, unlike any other, arriving at `SWITCH:PORT`. */
export function packetAt(address: string, match: string, payloadBytes = 18): Arrival {
  const [, name = '', port] = /^(.*):(\w+)$/s.exec(address)!;
  const packet = makePacket(drawHeaders(parseMatch(match), random), random.bytes(payloadBytes));
  return { ...packet, switch: name, inPort: port === 'LOCAL' ? PORT.LOCAL : Number(port) };
}

export function packetsAt(count: number, address: string, match: string) {
  return Array.from({ length: count }, () => packetAt(address, match));
}

/** Where frames left: ports in order of time, then `SWITCH:CONTROLLER`. */
export function portsOf({ departures, packetIns }: Capture) {
  return [
    ...departures.map(({ port }) => portAddress(port)),
    ...packetIns.map((each) => `${each.switch}:CONTROLLER`),
  ];
}

/** Counts every arrival at a switch as a prober would, until the returned function reads and ends it. */
export async function countArrivals(testbed: TappedNetwork, name: string, also = '') {
  const access = testbed.switch(name);
  const filter = { cookie: PROBER_COOKIE };
  const head = `cookie=${PROBER_COOKIE},priority=65535,reg15=0`;
  await access.addRules([parseRule(`${head} actions=${also}load:1->reg15,resubmit(,0)`)]);
  return async () => {
    await testbed.settleCounters();
    const stats = await access.readRules(filter);
    await access.removeRules(filter);
    return stats?.[0]?.packets;
  };
}

/** The live processes below `pid`, by id, with their names. */
export function descendantsOf(pid: number): Map<number, string> {
  const found = new Map<number, string>();
  const all = readdirSync('/proc').flatMap(
    (id) => (/^\d+$/.test(id) && statusOf(Number(id))) || [],
  );
  const visit = (parent: number) => {
    for (const each of all.filter((status) => status.parent === parent)) {
      found.set(each.pid, each.name);
      visit(each.pid);
    }
  };
  visit(pid);
  return found;
}

export function isAlive(pid: number) {
  return statusOf(pid) !== undefined;
}

/** The switch daemon of the one native shadow that this process has started. */
export function ownSwitchDaemon() {
  const daemons = [...descendantsOf(process.pid)].filter(([, name]) => name === 'ovs-vswitchd');
  if (daemons.length !== 1) throw new Error(`Expected one daemon, and found ${daemons.length}.`);
  return daemons[0][0];
}

function statusOf(pid: number) {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const [, name = '', state, parent] = /\((.*)\) (\w) (\d+)/s.exec(stat)!;
    return state === 'Z' ? undefined : { pid, name, parent: Number(parent) };
  } catch {
    return undefined;
  }
}
