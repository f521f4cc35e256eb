import type { AuditResult } from '../detection/result.js';
import type { ControllerAddress } from '../lab/controllers/address.js';
import type { Network } from '../network/network.js';
import type { ProxyAddress, Log, ProxyOptions } from '../proxy/options.js';
import type { RuntimeName } from '../shadow/runtimes/runtime.js';

export interface ServiceOptions {
  readonly http: ProxyAddress;
  /** With it, the API speaks HTTPS. With `ca`, clients must show a certificate that it has signed. */
  readonly httpTls?: { readonly key: Buffer; readonly cert: Buffer; readonly ca?: Buffer };
  /** Without one, the API changes nothing. */
  readonly token?: string;
  readonly network?: Network;
  readonly db?: string;
  /** Holds what the database does not have yet. */
  readonly journalDir?: string;
  /** For ever, by default. */
  readonly retentionMs?: number;
  readonly runtime?: RuntimeName;
  readonly image?: string;
  /** Without it, the service only audits what is posted. */
  readonly watch?: WatchOptions;
  readonly testbeds?: TestbedLimits;
  readonly log: Log;
}

export interface TestbedLimits {
  /** At one time. */
  readonly most: number;
  readonly lifetimeMs: number;
  readonly allowsExec: boolean;
  /** The only ones that a testbed may connect to. */
  readonly controllers: readonly ControllerAddress[];
}

export interface WatchOptions extends Pick<
  ProxyOptions,
  'listen' | 'controller' | 'tls' | 'pollMs' | 'thresholds' | 'addresses'
> {
  readonly policyFile?: string;
  readonly enforce: boolean;
  readonly webhook?: URL;
  readonly replica: boolean;
  /** Each kind of scan is off without its time. */
  readonly scanEveryMs?: number;
  readonly scanChangesMs?: number;
  readonly allowUntested?: AuditResult['allowUntested'];
  readonly lossAllowance?: number;
  readonly delayAllowanceMs?: number;
}
