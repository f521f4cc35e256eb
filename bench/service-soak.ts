// The service on five real switches under os-ken, which reroutes as links flap, while the service
// and the controller are restarted and faults are planted. Arguments: minutes (30), seed.
import { setTimeout as sleep } from 'node:timers/promises';
import { Random, freshSeed } from '../src/network/random.js';
import type { FindingRecord, RunDocument } from '../src/report/documents/service.js';
import { startController } from '../test/support/controllers.js';
import { hasSteadyRoutes, startHostsNetwork } from '../test/support/hosts-network.js';
import { serve } from '../test/support/serve.js';

const MINUTES = Number(process.argv[2] ?? 30);
const SEED = Number(process.argv[3] ?? freshSeed());
const SWITCHES = ['s1', 's2', 's3', 's4', 's5'];
// h1 - s1 - s2 - s3 - h2, and the longer way s1 - s4 - s5 - s3.
const LINKS = [
  ['s1', 's2'],
  ['s2', 's3'],
  ['s1', 's4'],
  ['s4', 's5'],
  ['s5', 's3'],
] as const;

const random = new Random(SEED);
const net = await startHostsNetwork({ switches: SWITCHES, hosts: ['s1', 's3'], links: LINKS });
let controller = await startController('os-ken');
const service = await serve({
  controller: controller.address,
  timeoutMs: 400_000,
  args: ['--scan-every', '30s', '--scan-changes', '3s', '--poll-every', '2s', '--no-replica'],
});
/** The ids of the findings that planted faults explain. */
const planted = new Set<string>();
const unplanted = new Set<string>();
const happened = new Map<string, number>();

const EVENTS = {
  async 'link flaps'() {
    const name = random.pick(['s2', 's2', 's4', 's5']);
    const device = `${name}-eth${random.pick([11, 12])}`;
    await net.ip(name, 'link', 'set', device, 'down');
    await withTraffic(random.pick([0, 1, 8]));
    await net.ip(name, 'link', 'set', device, 'up');
  },
  async 'restarts of the service'() {
    await service.stop(random.pick(['SIGTERM', 'SIGKILL']));
    await service.restart();
  },
  async 'restarts of the controller'() {
    await controller.stop();
    controller = await startController('os-ken', controller.address.port);
  },
  'rules added by hand'() {
    const name = random.pick(SWITCHES);
    return plant(
      () => net.ofctl(['add-flow', name, 'cookie=0xbad,priority=100,udp,tp_dst=53,actions=drop']),
      () => net.ofctl(['del-flows', name, 'cookie=0xbad/-1']),
      ({ suspects }) => suspects.join() === name,
    );
  },
  async 'losses below the tables'() {
    await service.wait(() => hasSteadyRoutes(net, 's2'), 'routes through s2');
    const drop = 'ether daddr 00:00:00:00:00:02 drop;';
    const chain = `chain out { type filter hook egress device "s2-eth12" priority 0; ${drop} }`;
    await plant(
      () => net.nft('s2', `table netdev implant { ${chain}; }`),
      () => net.nft('s2', 'delete table netdev implant'),
      ({ suspects, action }) => suspects.includes('s2') && action === 'drop',
    );
  },
};
const OFTEN = Array<keyof typeof EVENTS>(5).fill('link flaps');

try {
  console.log(`Seed ${SEED}, for ${MINUTES} minutes.`);
  await net.attach(service.listen);
  await service.ready(SWITCHES.length, LINKS.length);
  for (const end = Date.now() + MINUTES * 60_000; Date.now() < end;) {
    const event = random.pick([...OFTEN, ...(Object.keys(EVENTS) as typeof OFTEN)]);
    console.log(`${new Date().toISOString()} ${event}`);
    await EVENTS[event]();
    happened.set(event, (happened.get(event) ?? 0) + 1);
    await withTraffic(2 + random.below(12));
    await noteUnplanted();
  }
  await service.ready(SWITCHES.length, LINKS.length);
  await service.scan();
  await report();
} catch (error) {
  await report();
  throw error;
} finally {
  await Promise.all([service[Symbol.asyncDispose](), controller.stop(), net.stop()]);
}

async function withTraffic(seconds: number) {
  for (const end = Date.now() + 1000 * seconds; Date.now() < end;) {
    await net.ping('h1', '10.0.0.2', 0.5);
    await sleep(300);
  }
}

/** A planted fault must be found, and its findings must be resolved once it is mended. */
async function plant(
  begin: () => Promise<unknown>,
  mend: () => Promise<unknown>,
  explains: (finding: FindingRecord) => boolean,
) {
  const since = new Date().toISOString();
  const afterScan = async () => {
    await withTraffic(1);
    await service.scan();
    const own = (await service.findings()).filter(
      (each) => each.firstSeenAt >= since && explains(each),
    );
    for (const { id } of own) planted.add(id);
    return own;
  };
  await begin();
  await service.wait(async () => (await afterScan()).length > 0, 'the planted fault');
  await mend();
  await service.wait(
    async () => (await afterScan()).every(({ state }) => state === 'resolved'),
    'its findings to be resolved',
  );
}

async function noteUnplanted() {
  for (const finding of await service.findings()) {
    if (planted.has(finding.id) || unplanted.has(finding.id)) continue;
    unplanted.add(finding.id);
    console.log(`NOT PLANTED: ${JSON.stringify(finding)}`);
  }
}

async function report() {
  await noteUnplanted();
  const { scans } = await service.get<{ scans: RunDocument[] }>('scans');
  const results = scans.map(({ verdict, state }) => verdict ?? state);
  const tally = [...new Set(results)].map(
    (result) => `${results.filter((each) => each === result).length} ${result}`,
  );

  const errors = service.logged.filter((line) => /Internal error|A request failed/.test(line));
  console.log(Array.from(happened, ([event, count]) => `${count} ${event}`).join(', '));
  console.log(`${scans.length} scans: ${tally.join(', ')}.`);
  for (const error of new Set(scans.flatMap((scan) => scan.error ?? []))) console.log(`  ${error}`);
  console.log(`${planted.size} findings of planted faults, and ${unplanted.size} others.`);

  for (const line of errors) console.log(line);
  if (unplanted.size + errors.length > 0) process.exitCode = 1;
}
