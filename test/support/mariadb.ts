import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createConnection } from 'mysql2/promise';
import type { Certificates } from './certificates.js';
import { BASE_IMAGE, testEngine } from './docker.js';

// Ryuk would have to be pulled, and an engine without a bridge has no gateway to find.
process.env.TESTCONTAINERS_RYUK_DISABLED = 'true';
process.env.TESTCONTAINERS_HOST_OVERRIDE = '127.0.0.1';

const USER = 'wedgetail';

// With no Ryuk to remove it, the server of a killed test run ends by its timeout.
const SERVER = `
options='--no-defaults --datadir=/data/mysql --innodb-log-file-size=16M --innodb-use-native-aio=0'
mariadb-install-db $options --auth-root-authentication-method=normal --skip-test-db --force >/dev/null 2>&1
exec timeout 1800 mariadbd $options --user=root --socket=/socket/mysql.sock --skip-networking "$@"`;
const TLS = ['--ssl-cert=/certificates/server.pem', '--ssl-key=/certificates/server.key'];

/** A real MariaDB in a container with no network, reached through a Unix socket. */
export async function startMariaDb(certificates?: Certificates) {
  await testEngine();
  const { GenericContainer, Wait } = await import('testcontainers');
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-mariadb-'));
  const socketPath = join(folder, 'mysql.sock');
  const { uid, gid } = userInfo();
  const container = await new GenericContainer(BASE_IMAGE)
    .withCommand(['sh', '-ec', SERVER, 'sh', ...(certificates ? TLS : [])])
    .withUser(`${uid}:${gid}`)
    .withNetworkMode('none')
    .withTmpFs({ '/data': 'rw,mode=1777' })
    .withBindMounts([
      { source: folder, target: '/socket' },
      ...(certificates ? [{ source: certificates.dir, target: '/certificates' }] : []),
    ])
    .withWaitStrategy(Wait.forLogMessage('ready for connections'))
    .start();

  /** Runs a statement as the administrator. */
  async function query(statement: string, values: string[] = []) {
    const connection = await createConnection({ socketPath, user: 'root' });
    try {
      return (await connection.query(statement, values))[0];
    } finally {
      await connection.end();
    }
  }

  const password = `${randomBytes(8).toString('hex')}@/#%`;
  await query('create user ?@localhost identified by ?', [USER, password]);
  let databases = 0;

  /** Makes an empty database, and returns its URL for `--db`. */
  async function createDatabase() {
    const name = `network${++databases}`;
    await query('create database ??', [name]);
    await query('grant all on ??.* to ?@localhost', [name, USER]);
    return `mysql://${USER}:${encodeURIComponent(password)}@localhost/${name}?socketPath=${socketPath}`;
  }

  /** The engine maps no ports, so this passes connections from loopback on to the socket. */
  const relay = createServer((near) => {
    const far = connect(socketPath);
    pipeline(near, far, near, () => undefined);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');

  function overTcp(url: string) {
    const { port } = relay.address() as AddressInfo;
    return Object.assign(new URL(url), { host: `127.0.0.1:${port}`, search: '' }).href;
  }

  async function stop() {
    relay.close();
    await container.stop();
    await rm(folder, { recursive: true, force: true });
  }

  return { url: await createDatabase(), createDatabase, overTcp, query, stop };
}
