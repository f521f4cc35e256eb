import { expect, test } from '@jest/globals';
import { UnavailableError } from '../../src/network/errors.js';
import { openStore } from '../../src/store/store.js';
import type { Certificates } from '../support/certificates.js';

interface TlsServer {
  /** Of a user who may connect only over TLS, at 127.0.0.1. */
  readonly url: string;
  readonly certificates: Certificates;
}

/** The mysql client's TLS modes, against a server that shows the certificate for 127.0.0.1. */
export function testTlsModes(server: () => TlsServer) {
  const open = async (host: string, query: string) => {
    const { url, certificates } = server();
    const address = Object.assign(new URL(url), { hostname: host });
    address.search = query.replace(/[\w-]+\.pem/, certificates.path);
    await (await openStore(address.href)).close();
  };

  test.each([
    ['127.0.0.1', ''],
    ['127.0.0.1', 'sslMode=required'],
    ['localhost', 'sslMode=verify_ca&sslCa=ca.pem'],
    ['127.0.0.1', 'sslMode=verify_identity&sslCa=ca.pem'],
    ['127.0.0.1', 'sslCa=ca.pem'],
  ])('%s with "%s" connects over TLS', async (host, query) => {
    await expect(open(host, query)).resolves.toBeUndefined();
  });

  test.each([
    ['127.0.0.1', 'sslMode=disabled&getServerPublicKey=true', /Access denied/],
    ['127.0.0.1', 'sslMode=verify_ca&sslCa=other-ca.pem', /certificate.*Check sslMode/],
    ['127.0.0.1', 'ssl=true', /certificate.*Check sslMode/],
    ['localhost', 'sslMode=verify_identity&sslCa=ca.pem', /localhost.*Check sslMode/],
  ])('%s with "%s" is refused', async (host, query, reason) => {
    const opening = open(host, query);
    await expect(opening).rejects.toThrow(UnavailableError);
    await expect(opening).rejects.toThrow(reason);
  });
}
