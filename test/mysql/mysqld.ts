import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { createConnection } from 'mysql2/promise';
import { makeCertificates } from '../support/certificates.js';
import { freePort } from '../support/controllers.js';
import { until } from '../support/proxy.js';

/** The server that `MYSQLD` names, on loopback, with its stock settings but for its certificate. */
export async function startMysqld() {
  const program = process.env.MYSQLD;
  if (!program) throw new Error('Run these tests with "make test-mysql".');
  const certificates = await makeCertificates();
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-mysqld-'));
  const [socketPath, port] = [join(dir, 'mysql.sock'), await freePort()];
  const common = ['--no-defaults', `--datadir=${dir}/data`, `--user=${userInfo().username}`];
  await execa(program, [...common, '--initialize-insecure']);
  const server = execa(
    'setpriv',
    [
      ...['--pdeathsig=KILL', program, ...common, '--mysqlx=OFF'],
      ...[`--socket=${socketPath}`, '--bind-address=127.0.0.1', `--port=${port}`],
      `--ssl-ca=${certificates.path('ca.pem')}`,
      `--ssl-cert=${certificates.path('server.pem')}`,
      `--ssl-key=${certificates.path('server.key')}`,
    ],
    { reject: false },
  );

  /** Runs a statement as the administrator. */
  async function query(statement: string, database?: string) {
    const connection = await createConnection({ socketPath, user: 'root', database });
    try {
      return (await connection.query(statement))[0];
    } finally {
      await connection.end();
    }
  }
  await until(() => query('select 1').catch(() => false), 'MySQL', 100_000);
  let count = 0;

  return {
    certificates,
    query,
    publicKey: join(dir, 'data/public_key.pem'),
    /** A new user too: once one has logged in, the server caches the password, and asks for less. */
    async createDatabase(requirement = 'none') {
      const name = `network${++count}`;
      await query(`create database ${name}`);
      await query(`create user ${name} identified by 'secret' require ${requirement}`);
      await query(`grant all on ${name}.* to ${name}`);
      return { name, url: `mysql://${name}:secret@127.0.0.1:${port}/${name}` };
    },
    async stop() {
      server.kill('SIGKILL');
      await server;
      await rm(dir, { recursive: true });
      await certificates[Symbol.asyncDispose]();
    },
  };
}
