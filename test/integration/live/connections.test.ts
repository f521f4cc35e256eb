import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { countRules } from '../../../src/network/network.js';
import { wedgetail } from '../../support/cli.js';
import { BASE_IMAGE, testEngine } from '../../support/docker.js';
import { LIVE, type Lab, reportOf, startLab } from '../../support/lab/lab.js';
import { startSshd } from '../../support/lab/sshd.js';
import { startStandardFilter } from '../../support/lab/standard-filter.js';

/** Its rules, and those that send to it, are left untested too. */
const UNREACHED_S3 = [
  { kind: 'unreachable', switch: 's3' },
  { kind: 'untested', reason: 'held-back' },
  { kind: 'untested', reason: 'missed' },
];

let lab: Lab;
let ssh: Awaited<ReturnType<typeof startSshd>>;

beforeAll(async () => {
  lab = await startLab();
  ssh = await startSshd(lab);
});
afterAll(() => lab.stop());

const audit = async (connect: (name: string) => string, flags: string[] = [], env = {}) =>
  reportOf(await lab.inside(['audit', await lab.file(connect), ...LIVE, ...flags], env));

describe('over SSH', () => {
  test('one connection serves all the bridges of a host, and its wire', async () => {
    const before = await ssh.logins();
    const report = await audit((name) => ssh.address('root', name), ssh.flags());
    expect(report).toMatchObject({ exitCode: 0, live: { limits: [] } });
    expect(report.witnesses).toContain('wire');
    expect(await ssh.logins()).toBe(before + 1);
  });

  test('a user who may not open the sockets gets in by the agent, and on by sudo', async () => {
    const socket = `${lab.dir}/agent`;
    await lab.sh(
      `ssh-agent -a ${socket} >/dev/null; SSH_AUTH_SOCK=${socket} ssh-add -q ${lab.dir}/user`,
    );
    const flags = ['--known-hosts', `${lab.dir}/known_hosts`];
    const report = await audit((name) => ssh.address('operator1', name), flags, {
      SSH_AUTH_SOCK: socket,
    });
    expect(report).toMatchObject({ exitCode: 0, live: { limits: [] } });
  });

  test.each([
    ['a refused key', ['stranger', 'known_hosts'], /refused the key of root/],
    ['a changed host key', ['user', 'other_hosts'], /host key has changed \(it offers SHA256:/],
  ] as const)(
    '%s exits 3 with the cause, and the rest is still audited',
    async (_, [key, hosts], cause) => {
      const report = await audit(
        (name) => (name === 's3' ? ssh.address('root', name) : `unix:${lab.dir}/${name}.mgmt`),
        ssh.flags(key, hosts),
      );
      expect(report).toMatchObject({
        exitCode: 3,
        findings: [],
        gaps: UNREACHED_S3,
      });
      expect(report.stderr).toMatch(cause);
      expect(report.coverage.switches[0]).toMatchObject({ name: 's1', exercised: 4 });
      const secret = (await readFile(`${lab.dir}/${key}`, 'utf8')).split('\n')[3];
      expect(JSON.stringify(report)).not.toContain(secret);
    },
  );

  test('a password in an address is refused without being repeated', async () => {
    const { exitCode, stderr } = await lab.inside([
      'audit',
      await lab.file(() => 'ssh://root:hunter2@127.0.0.1:2222/s1'),
      '--live',
    ]);
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('switches.s1.connect')]);
    expect(stderr).not.toContain('hunter2');
  });
});

test('a switch that speaks only standard OpenFlow 1.0, 1.3 or 1.5 is audited, with its limits stated', async () => {
  const filters = await Promise.all(
    ['s1', 's2', 's3'].map((name) =>
      startStandardFilter(`${lab.dir}/${name}.mgmt`, `${lab.dir}/${name}.plain`),
    ),
  );
  await lab.sh(
    'ovs-vsctl set bridge s1 protocols=OpenFlow10 -- set bridge s3 protocols=OpenFlow10,OpenFlow13',
  );
  try {
    const plain = (name: string) => `unix:${lab.dir}/${name}.plain`;
    const healthy = await audit(plain);
    expect(healthy).toMatchObject({
      exitCode: 0,
      witnesses: ['flow-stats'],
      coverage: { complete: true },
    });
    expect(healthy.live?.limits.map(({ kind }) => kind)).toContain('counters-only');
    await lab.sh(
      'ovs-ofctl add-flow s2 cookie=1,priority=25,in_port=1,ip,nw_dst=10.0.3.0/24,actions=output:2',
    );
    expect((await audit(plain)).findings).toMatchObject([{ action: 'misroute', suspects: ['s2'] }]);
    // Over 1.0, only Open vSwitch's requests would show all that a switch holds, so they are tried.
    expect(filters.map(({ refused }) => [...new Set(refused)])).toEqual([
      ['nx_flow_stats_request', 'group_desc_request'],
      [],
      [],
    ]);
  } finally {
    await lab.sh(
      'ovs-ofctl del-flows s2 cookie=1/-1; ovs-vsctl clear bridge s1 protocols -- clear bridge s3 protocols',
    );
    for (const filter of filters) filter.stop();
  }
});

test('tcp: and ssl: reach switches that listen, and one that is down hides no fault of the others', async () => {
  await lab.sh(`cd $OVS_RUNDIR
    make() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$1 -keyout $1.key -out $1.pem -x509 $2 2>/dev/null; }
    make ca; make switch "-CA ca.pem -CAkey ca.key"; make client "-CA ca.pem -CAkey ca.key"
    ovs-vsctl set-ssl $PWD/switch.key $PWD/switch.pem $PWD/ca.pem \\
      -- set-controller s1 ptcp:6651:127.0.0.1 -- set-controller s2 pssl:6652:127.0.0.1
    for name in s1 s2; do ovs-ofctl replace-flows $name $name.flows; done
    ovs-ofctl add-flow s1 cookie=1,priority=25,udp,nw_dst=10.0.2.0/24,actions=drop`);
  const addresses: Record<string, string> = {
    s1: 'tcp:127.0.0.1:6651',
    s2: 'ssl:127.0.0.1:6652',
    s3: 'tcp:127.0.0.1:6653',
  };
  const tls = [
    '--tls-key',
    `${lab.dir}/client.key`,
    '--tls-cert',
    `${lab.dir}/client.pem`,
    '--tls-ca',
  ];
  const report = await audit((name) => addresses[name], [...tls, `${lab.dir}/ca.pem`]);
  await lab.sh('ovs-ofctl del-flows s1 cookie=1/-1');
  expect(report).toMatchObject({
    exitCode: 1,
    accused: ['s1'],
    gaps: UNREACHED_S3,
  });
  expect(report.stderr).toContain('ECONNREFUSED');

  const distrust = await lab.inside([
    'capture',
    addresses.s2,
    '--out',
    `${lab.dir}/never`,
    ...tls,
    `${lab.dir}/client.pem`,
  ]);
  expect([distrust.exitCode, distrust.stderr]).toEqual([3, expect.stringContaining('certificate')]);
});

test('docker:// captures and audits the bridges of a container', async () => {
  const script = `set -e; mkdir -p /var/run/openvswitch /var/log/openvswitch; ovsdb-tool create /tmp/db
    ovsdb-server /tmp/db --remote=punix:/var/run/openvswitch/db.sock --detach --pidfile
    ovs-vsctl --no-wait init; ovs-vswitchd --disable-system --detach --pidfile
    for n in 1 2; do
      ip link add e$n up type veth peer name h$n; ip link set h$n up
      ovs-vsctl add-br b$n -- set bridge b$n datapath_type=netdev fail_mode=secure -- add-port b$n e$n \\
        -- set interface e$n ofport_request=1 \\
        -- add-port b$n p$n -- set interface p$n type=patch options:peer=p$((3 - n)) ofport_request=2
      ovs-ofctl add-flow b$n in_port=1,actions=2; ovs-ofctl add-flow b$n in_port=2,actions=1
    done; touch /tmp/ready; sleep 110`;
  const container = await (
    await testEngine()
  ).createContainer({
    Image: BASE_IMAGE,
    Entrypoint: ['sh', '-c', script],
    HostConfig: {
      NetworkMode: 'none',
      AutoRemove: true,
      CapAdd: ['NET_ADMIN'],
      Devices: [
        { PathOnHost: '/dev/net/tun', PathInContainer: '/dev/net/tun', CgroupPermissions: 'rwm' },
      ],
    },
  });
  await container.start();
  try {
    const Cmd = [
      'sh',
      '-c',
      'for _ in $(seq 600); do test -e /tmp/ready && break; sleep 0.1; done',
    ];
    await (await (await container.exec({ Cmd, AttachStdout: true })).start({})).toArray();
    const out = `${lab.dir}/container`;
    expect(await wedgetail(['capture', `docker://${container.id}`, '--out', out])).toMatchObject({
      exitCode: 0,
    });
    const { network } = await loadNetwork(`${out}/network.yaml`);
    expect([network.links, countRules(network)]).toEqual([
      [
        [
          { switch: 'b1', port: 2 },
          { switch: 'b2', port: 2 },
        ],
      ],
      4,
    ]);
    const report = reportOf(await wedgetail(['audit', `${out}/network.yaml`, ...LIVE]));
    expect(report).toMatchObject({ exitCode: 0, coverage: { complete: true } });
    expect(report.witnesses).toContain('wire');
  } finally {
    await container.remove({ force: true });
  }
});
