import { once } from 'node:events';
import type { Lab } from './lab.js';

/** No helper outlives this, whatever becomes of the test. */
const MAX_SECONDS = 900;

const PRELUDE = `
import json, select, socket, struct, sys, time
def tap(name):
    each = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    each.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)
    each.bind((name, 3))
    return each
def turns():
    print(flush=True)
    end = time.monotonic() + ${MAX_SECONDS}
    while time.monotonic() < end and not select.select([0], [], [], 0)[0]:
        yield time.monotonic()
def waiting(taps, seconds):
    for each in select.select(taps, [], [], seconds)[0]:
        frame, source = each.recvfrom(9000)
        if source[2] != socket.PACKET_OUTGOING:
            yield each, frame
`;

const TRAFFIC = `
ends = {1: tap("h1"), 3: tap("h3")}
sent, received, due = 0, 0, 0
def count(seconds):
    return sum(frame.endswith(b"background") for _, frame in waiting(list(ends.values()), seconds))
for now in turns():
    if now >= due:
        due = now + 0.005
        for near, far in (1, 3), (3, 1):
            udp = struct.pack("!4H", 40000 + sent % 16, 5001, 38, 0) + bytes(20) + b"background"
            ip = struct.pack("!BBHIBBH8B", 0x45, 0, 58, 0, 64, 17, 0, 10, 0, near, 9, 10, 0, far, 9)
            ends[near].send(bytes([2, 0, 0, 0, 0, far, 2, 0, 0, 0, 0, near, 8, 0]) + ip + udp)
            sent += 1
    received += count(0.005)
end = time.monotonic() + 2
while received < sent and time.monotonic() < end:
    received += count(0.05)
print(json.dumps({"sent": sent, "received": received}))
`;

const SLOW_CABLE = `
a, b = tap("near"), tap("far")
held = []
for now in turns():
    held += [(now + float(sys.argv[1]), b if each is a else a, frame) for each, frame in waiting([a, b], 0.002)]
    while held and held[0][0] <= now:
        _, out, frame = held.pop(0)
        out.send(frame)
`;

const LISTENER = `
taps = [tap(name) for name in ("h1", "h2", "h3")]
print(json.dumps([frame.hex() for _ in turns() for _, frame in waiting(taps, 0.01)]))
`;

const OTHER_TOOL = `
import subprocess
for turn, _ in enumerate(turns()):
    name, rule = "s%d" % (1 + turn % 3), "priority=40,udp,nw_dst=10.0.2.0/25,cookie=0x2a"
    change = ["add-flow", name, rule + ",actions=drop"] if turn % 2 else ["del-flows", name, "cookie=0x2a/-1"]
    subprocess.run(["ovs-ofctl", *change], check=True)
    time.sleep(0.03)
subprocess.run("for name in s1 s2 s3; do ovs-ofctl del-flows $name cookie=0x2a/-1; done", shell=True)
print(turn)
`;

/** UDP between h1 and h3, 400 frames a second. Stopping it tells how many arrived. */
export const startTraffic = (lab: Lab) => start<{ sent: number; received: number }>(lab, TRAFFIC);

/** Joins the interfaces `near` and `far`. The kernel has no netem. */
export const startSlowCable = (lab: Lab, seconds: number) =>
  start(lab, SLOW_CABLE, String(seconds));

/** Stopping it gives every frame that reached a host, in hex. */
export const startListening = (lab: Lab) => start<string[]>(lab, LISTENER);

/** Keeps adding and removing a rule, under cookie 0x2a, that drops some probes. */
export const startOtherTool = (lab: Lab) => start<number>(lab, OTHER_TOOL);

async function start<T>(lab: Lab, script: string, ...args: string[]) {
  const child = lab.spawn('/usr/bin/python3', '-c', PRELUDE + script, ...args);
  const failure = await Promise.race([once(child.stdout, 'data').then(() => undefined), child]);
  if (failure) throw new Error(failure.stderr);
  return async () => {
    child.stdin.end();
    const { stdout, stderr } = await child;
    if (stderr) throw new Error(stderr);
    return JSON.parse(stdout) as T;
  };
}
