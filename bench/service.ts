// The replica's lag, with a real switch behind the service, and the time to match 1,000 policies.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseMatch, parseRule } from '../src/formats/flow-text/index.js';
import { valuesOf } from '../src/network/match.js';
import { OpenFlowChannel } from '../src/openflow/channel.js';
import { encodeMessage } from '../src/openflow/codec.js';
import { OF13 } from '../src/openflow/wire/numbers.js';
import { type Incident, matchPolicies } from '../src/response/matching.js';
import { parsePolicies } from '../src/response/policy-file.js';
import { startService } from '../src/service/service.js';
import { startOvs } from '../test/support/ovs.js';
import { policy, policyFile } from '../test/support/policies.js';
import { addControlledBridge, flowMod } from '../test/support/proxy-rig.js';
import { LOOPBACK, listenAsController, until } from '../test/support/proxy.js';

const UPDATES = 500;
const RULES_BEFOREHAND = 10_000;
const POLICIES = 1000;
const FINDINGS = 5000;

report(`${POLICIES} policies matched, over ${FINDINGS} findings`, matchingTimes(), 1);
report(`Replica lag, over ${UPDATES} updates`, await replicaLags(), 150);

function matchingTimes() {
  const objects = (n: number) => [
    `<object type="switch" id="s${n % 300}"/>`,
    `<object type="packet" id="tcp,nw_dst=10.0.${n % 256}.0/24,tp_dst=22"/>`,
    `<object type="flow" id="ip,nw_dst=10.0.${n % 256}.0/24"/>`,
  ];
  // Every condition holds, so that none spares a policy the work on its object.
  const rest =
    '<condition kind="forwarding" action="drop" confidence="0.9"/><action type="Alarm"/>';
  const texts = Array.from({ length: POLICIES }, (_, n) =>
    policy(`p${n}`, objects(n)[n % 3] + rest),
  );
  const policies = parsePolicies(policyFile(...texts), 'policies.xml');
  return Array.from({ length: FINDINGS }, (_, n) => {
    const addresses = [1, 2, 3].map((host) => `nw_dst=10.0.${n % 256}.${host}`);
    const incident: Incident = {
      ...{
        finding: '',
        summary: '',
        kind: 'forwarding',
        action: 'drop',
        confidence: 0.999,
        count: 1,
      },
      suspects: [`s${n % 300}`],
      packets: addresses.map((address) => valuesOf(parseMatch(`tcp,${address},tp_dst=22`))),
      rules: addresses.map((address) => parseRule(`ip,${address} actions=1`)),
    };
    const start = performance.now();
    if (matchPolicies(policies, incident).length === 0) throw new Error('No policy matched.');
    return performance.now() - start;
  });
}

/** From the controller's write until the replica's own Open vSwitch reports the change. */
async function replicaLags() {
  const ovs = await startOvs();
  try {
    const sw = await addControlledBridge(ovs);
    await using listener = await listenAsController();
    await using service = await startService({
      ...{ http: LOOPBACK, db: join(ovs.dir, 'bench.db'), journalDir: join(ovs.dir, 'journal') },
      runtime: 'native',
      log: { info: () => undefined, warn: console.warn, error: console.error },
      watch: {
        listen: { path: sw.path },
        controller: listener.address,
        enforce: false,
        replica: true,
      },
    });
    const { replica, proxy } = service.watch!;
    await sw.attach();
    const socket = await listener.next();
    const controller = await OpenFlowChannel.open(socket);
    await controller.barrier();
    await until(() => proxy.status().switches.at(0)?.unread === false);
    const match = (n: number) => `ip,nw_dst=10.0.${n >> 8}.${n & 255}`;
    const filling = Array.from(
      { length: RULES_BEFOREHAND },
      (_, n) => `${match(n)} actions=output:1`,
    );
    await controller.send(filling.map((rule) => flowMod(OF13, rule)));
    await until(() => replica!.status.state === 'following', 'the replica');
    const shadow = await replica!.use((lent) => Promise.resolve(lent));
    await proxy.flush();

    const lags: number[] = [];
    for (let n = 0; n < UPDATES; n++) {
      // In turn: a rule is added, one is replaced, and one is deleted.
      const target = match(n % 3 === 0 ? RULES_BEFOREHAND + n : n);
      const isDelete = n % 3 === 2;
      const mod = flowMod(OF13, `cookie=1,${target} actions=output:2`, isDelete ? 'delete' : 'add');
      const filter = { match: parseMatch(target) };
      const hasArrived = async () => {
        const found = (await shadow.switch('s1').readRules(filter))?.at(0);
        return isDelete ? !found : found?.rule.options.cookie === 1n;
      };
      const start = performance.now();
      // With no barrier of the controller's, the proxy has to ask by itself.
      socket.write(encodeMessage({ ...mod, version: OF13, xid: 0 }));
      while (!(await hasArrived())) {
        if (performance.now() - start > 15_000) throw new Error(`Update ${n} did not arrive.`);
        await sleep(1);
      }
      lags.push(performance.now() - start);
    }
    return lags;
  } finally {
    await ovs.stop();
  }
}

function report(what: string, timesMs: number[], aimMs: number) {
  const sorted = timesMs.toSorted((a, b) => a - b);
  const at = (share: number) => sorted[Math.ceil(share * sorted.length) - 1];
  const figures = `median ${at(0.5).toFixed(2)} ms, 99th percentile ${at(0.99).toFixed(2)} ms`;
  console.log(
    `${what}: ${figures} (${at(0.99) <= aimMs ? 'within' : 'OVER'} the aim of ${aimMs} ms)`,
  );
}
