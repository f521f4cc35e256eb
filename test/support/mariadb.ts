import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { BASE_IMAGE, testEngine } from './docker.js';

// Ryuk would have to be pulled, and an engine without a bridge has no gateway to find.
process.env.TESTCONTAINERS_RYUK_DISABLED = 'true';
process.env.TESTCONTAINERS_HOST_OVERRIDE = '127.0.0.1';

const USER = 'wedgetail';

// With no Ryuk to remove it, the server of a killed test run ends by its timeout.
const SERVER = `
options='--no-defaults --datadir=/data/mysql --innodb-log-file-size=16M --innodb-use-native-aio=0'
mariadb-install-db $options --auth-root-authentication-method=normal --skip-test-db --force >/dev/null 2>&1
exec timeout 1800 mariadbd $options --user=root --socket=/socket/mysql.sock --skip-networking`;

/** A real MariaDB in a container with no network, reached through a Unix socket. */
export async function startMariaDb() {
  await testEngine();
  const { GenericContainer, Wait } = await import('testcontainers');
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-mariadb-'));
  const socketPath = join(folder, 'mysql.sock');
  const { uid, gid } = userInfo();
  const container = await new GenericContainer(BASE_IMAGE)
    .withCommand(['sh', '-ec', SERVER])
    .withUser(`${uid}:${gid}`)
    .withNetworkMode('none')
    .withTmpFs({ '/data': 'rw,mode=1777' })
    .withBindMounts([{ source: folder, target: '/socket' }])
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

  async function stop() {
    await container.stop();
    await rm(folder, { recursive: true, force: true });
  }

  return { url: await createDatabase(), createDatabase, query, stop };
}
