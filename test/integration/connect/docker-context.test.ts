import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { afterAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { currentContext } from '../../../src/shadow/runtimes/docker-context.js';
import { findEngine } from '../../../src/shadow/runtimes/docker-engine.js';

const folder = await mkdtemp(`${tmpdir()}/wedgetail-context-`);
const digest = createHash('sha256').update('far').digest('hex');
Object.assign(process.env, { DOCKER_HOST: '', DOCKER_CONTEXT: '', DOCKER_CONFIG: folder });
afterAll(() => rm(folder, { recursive: true }));

async function choose(docker: object) {
  await mkdir(`${folder}/contexts/meta/${digest}`, { recursive: true });
  await writeFile(
    `${folder}/contexts/meta/${digest}/meta.json`,
    JSON.stringify({ Endpoints: { docker } }),
  );
  await writeFile(`${folder}/config.json`, '\ufeff{"currentContext": "far"}\r\n');
}

test("a context's engine is reached by TLS, with its certificates", async () => {
  const cwd = `${folder}/contexts/tls/${digest}/docker`;
  await mkdir(cwd, { recursive: true });
  const script = `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=far \
    -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem; cp cert.pem ca.pem`;
  await execa('sh', ['-ec', script], { cwd });
  const [key, cert] = await Promise.all(
    ['key', 'cert'].map((name) => readFile(`${cwd}/${name}.pem`)),
  );
  const server = createServer({ key, cert, ca: cert, requestCert: true }, (_, response) =>
    response.setHeader('connection', 'close').end('{"ID": "far", "OSType": "linux"}'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const Host = `tcp://127.0.0.1:${(server.address() as AddressInfo).port}`;
  try {
    await choose({ Host });
    expect(await findEngine()).toMatchObject({ id: 'far', address: Host, needsOwnClient: true });
    await rm(`${cwd}/ca.pem`);
    await expect(findEngine()).rejects.toThrow(/self.signed certificate/);
    await choose({ Host, SkipTLSVerify: true });
    await expect(findEngine()).rejects.toThrow('skips the check');
  } finally {
    server.close();
  }
});

test('a broken configuration is refused, and not quoted', async () => {
  await writeFile(`${folder}/config.json`, '{"auths": secret}');
  expect(currentContext).toThrow(/^(?!.*secret).*config\.json: it is not as Docker writes it/);
});
