import { once } from 'node:events';
import { readFile, readdir } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { countRules } from '../../../src/network/network.js';
import { MAIN } from '../../support/cli.js';
import { LIVE, type Lab, reportOf, startLab } from '../../support/lab/lab.js';
import { startSshd } from '../../support/lab/sshd.js';
import { until } from '../../support/proxy.js';

let lab: Lab;
let ssh: Awaited<ReturnType<typeof startSshd>>;
beforeAll(async () => {
  lab = await startLab();
  ssh = await startSshd(lab);
});
afterAll(() => lab.stop());

let captures = 0;
async function capture(args: string[], env: Record<string, string> = {}) {
  const out = `${lab.dir}/capture${++captures}`;
  const { exitCode, stderr } = await lab.inside(['capture', ...args, '--out', out], env);
  const path = `${out}/network.yaml`;
  const network = exitCode === 0 ? (await loadNetwork(path)).network : undefined;
  return { exitCode, stderr, path, network, rules: network && countRules(network) };
}

const server = (name: string, ...more: string[]) => [
  `Host ${name}`,
  'HostName 127.0.0.1',
  'Port 2222',
  ...more,
];

describe('where plain ssh works', () => {
  test('by an alias, a jump host, a certificate, a key known without its port, and a greeting', async () => {
    await lab.sh(`cd ${lab.dir}; echo "127.0.0.1 $(cat host.pub)" >portless; mkdir temporary`);
    const user = await ssh.userWith(
      ...server('compute', 'User operator1', 'ProxyJump gate', `IdentityFile ${lab.dir}/certified`),
      ...server('gate', 'User root', `IdentityFile ${lab.dir}/user`),
      ...[
        'Host *',
        `UserKnownHostsFile ${lab.dir}/portless`,
        'RequestTTY force',
        'RemoteCommand top',
      ],
    );
    const before = await ssh.logins();
    const env = { ...user, TMPDIR: `${lab.dir}/temporary` };
    const { network, ...result } = await capture([`ssh://compute?rundir=${lab.dir}`], env);
    expect(result).toMatchObject({ exitCode: 0, rules: 12 });
    expect(network?.switches.get('s1')?.connect).toBe(`ssh://compute/s1?rundir=${lab.dir}`);
    expect(await ssh.logins()).toBe(before + 2);
    expect(await readFile(`${lab.dir}/sshd.log`, 'utf8')).toMatch(
      /Accepted publickey for operator1.*-CERT/,
    );
    await until(async () => (await readdir(env.TMPDIR)).length === 0, 'the login to end');
  });

  test("a jump host's unknown key is named as such", async () => {
    const user = await ssh.userWith(
      ...server('compute', 'ProxyJump gate', `UserKnownHostsFile ${lab.dir}/known_hosts`),
      ...server('gate', `UserKnownHostsFile ${lab.dir}/no_hosts`),
    );
    expect(await capture(['ssh://compute'], user)).toMatchObject({
      exitCode: 3,
      stderr: expect.stringContaining("a jump host's key is not in known_hosts"),
    });
  });

  test('--ssh-key takes a key that others can read, with its certificate', async () => {
    await lab.sh(
      `cd ${lab.dir}; install -m 644 certified mounted; cp certified-cert.pub mounted-cert.pub`,
    );
    const result = await capture([ssh.address('root', 's1'), ...ssh.flags('mounted')]);
    expect(result).toMatchObject({ exitCode: 0, rules: 4 });
  });
});

describe('a remote Docker engine', () => {
  const SHADOW = 'version: 1\nswitches: {s1: {ports: [1, 2], flows: ["in_port=1 actions=2"]}}';
  const engineOf = async (env: Record<string, string>) => {
    // Without a container of that name, the engine's own answer shows that it was reached.
    return (await capture(['docker://absent'], env)).stderr;
  };
  const remoteUser = (hosts: string) =>
    ssh.userWith(
      ...server(
        'engine',
        'User root',
        `IdentityFile ${lab.dir}/user`,
        `UserKnownHostsFile ${lab.dir}/${hosts}`,
      ),
    );

  /** The lab has a /run of its own, so the tests' engine is offered to it at a path in its folder. */
  const relay = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect({
      path: process.env.DOCKER_HOST!.replace('unix://', ''),
      allowHalfOpen: true,
    });
    near.pipe(far).pipe(near);
    for (const end of [near, far]) end.on('error', () => [near, far].map((each) => each.destroy()));
  });
  const address = () => `ssh://engine${lab.dir}/docker.sock`;
  beforeAll(() => once(relay.listen(`${lab.dir}/docker.sock`), 'listening'));
  afterAll(() => void relay.close());

  test.each([
    ['other_hosts', 'its host key has changed'],
    ['no_hosts', 'its host key is not in known_hosts'],
  ])('DOCKER_HOST=ssh:// is not trusted with %s', async (hosts, cause) => {
    const before = await ssh.logins();
    expect(await engineOf({ ...(await remoteUser(hosts)), DOCKER_HOST: address() })).toContain(
      cause,
    );
    expect(await ssh.logins()).toBe(before);
  });

  test('a context is honoured, by the command and by Testcontainers, and never replaced', async () => {
    const env = {
      ...(await remoteUser('known_hosts')),
      DOCKER_HOST: '',
      DOCKER_CONFIG: `${lab.dir}/docker`,
    };
    const docker = (...args: string[]) => execa('docker', ['context', ...args], { env });
    await docker('create', 'far', '--docker', 'host=ssh://engine');
    await docker('create', 'stopped', '--docker', `host=unix://${lab.dir}/none.sock`);
    await docker('use', 'far');
    // Older clients allow no path in the address.
    await lab.sh(`sed -i 's#ssh://engine#${address()}#' ${env.DOCKER_CONFIG}/contexts/meta/*/meta.json
      printf '${SHADOW}' >${lab.dir}/shadow.yaml`);
    expect(await engineOf(env)).toMatch(/no such container/i);
    expect(await engineOf({ ...env, DOCKER_CONTEXT: 'stopped' })).toContain('none.sock');
    expect(await engineOf({ ...env, DOCKER_CONTEXT: 'mistyped' })).toContain(
      'no Docker context "mistyped"',
    );

    const before = await ssh.logins();
    const script = `const { MininetContainer } = await import('${MAIN.replace('cli/main', 'testing/index')}');
      await (await new MininetContainer('${lab.dir}/shadow.yaml').start()).stop();`;
    const { exitCode, stderr } = await lab.node(['--input-type=module', '-e', script], env);
    expect([exitCode, stderr]).toEqual([0, '']);
    expect(await ssh.logins()).toBe(before + 1);
  });
});

describe('switches that dial in', () => {
  const tls = (name: string, authority = 'ca') => [
    ...['--tls-key', `${lab.dir}/${name}.key`, '--tls-cert', `${lab.dir}/${name}.pem`],
    ...['--tls-ca', `${lab.dir}/${authority}.pem`],
  ];
  // Adding a bridge's first controller clears its tables.
  beforeAll(() =>
    lab.sh(`cd $OVS_RUNDIR
      make() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$1 -keyout $1.key -out $1.pem -x509 $2 2>/dev/null; }
      make ca; make other; make switch "-CA ca.pem -CAkey ca.key"; make listener "-CA ca.pem -CAkey ca.key"
      ovs-vsctl set-ssl $PWD/switch.key $PWD/switch.pem $PWD/ca.pem \\
        -- set bridge s1 protocols=OpenFlow10,OpenFlow15 -- set bridge s2 protocols=OpenFlow10 \\
        -- set bridge s3 protocols=OpenFlow10,OpenFlow14
      for call in s1=tcp:127.0.0.1:6651 s2=tcp:127.0.0.1:6651 s3=ssl:127.0.0.1:6652; do
        name=\${call%=*}
        ovs-vsctl -- --id=@c create controller "target=\\"\${call#*=}\\"" max_backoff=1000 connection_mode=out-of-band \\
          -- set bridge $name controller=@c
        ovs-ofctl replace-flows $name $name.flows
      done`),
  );
  const addressOf = (name: string) =>
    name === 's3' ? 'pssl:6652:127.0.0.1' : 'ptcp:6651:127.0.0.1';

  test('are captured over 1.5, 1.0 and 1.4, and audited against that capture', async () => {
    const flags = [...tls('listener'), '--wait', '60s'];
    const targets = [addressOf('s1'), addressOf('s3'), '--discover', '--expect', '3'];
    const { network, path, ...result } = await capture([...targets, ...flags]);
    expect(result).toMatchObject({ exitCode: 0, rules: 12 });
    expect([...network!.switches.values()].map(({ name, connect }) => [name, connect])).toEqual(
      ['s1', 's2', 's3'].map((name) => [name, addressOf(name)]),
    );
    expect(network!.links).toHaveLength(2);

    const audit = async () => reportOf(await lab.inside(['audit', path, ...LIVE, ...flags]));
    const tables = await lab.sh('ovs-ofctl --no-stats --sort dump-flows s2');
    expect(await audit()).toMatchObject({
      exitCode: 0,
      findings: [],
      coverage: { complete: true },
    });
    expect(await lab.sh('ovs-ofctl --no-stats --sort dump-flows s2')).toBe(tables);
    await lab.sh(`ovs-ofctl add-flow s1 priority=25,udp,nw_dst=10.0.2.0/24,actions=drop
      ovs-ofctl add-flow s2 priority=25,tcp,nw_dst=10.0.3.0/24,actions=output:1`);
    expect(await audit()).toMatchObject({ exitCode: 1, accused: ['s1', 's2'] });
  });

  test("one with another authority's certificate is turned away", async () => {
    const result = await capture([
      addressOf('s3'),
      '--wait',
      '2s',
      '--expect',
      '1',
      ...tls('listener', 'other'),
    ]);
    expect(result).toMatchObject({
      exitCode: 3,
      stderr: expect.stringMatching(/no switch dialled in within 2 s[^]*Only 0 of 1/),
    });
  });

  test('one without a dpid in the file is refused', async () => {
    const { exitCode, stderr } = await lab.inside(['audit', await lab.file(addressOf), ...LIVE]);
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('known by its dpid')]);
  });
});
