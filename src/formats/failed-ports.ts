import { InputError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type PortRef, isOrdinaryPort } from '../network/ports.js';
import { parsePortAddress } from './port-address.js';
import { quoted } from './suggestion.js';

/** The ports that `--fail` names. */
export function parseFailedPorts(addresses: readonly string[] = [], network: Network): PortRef[] {
  try {
    return addresses.map((address) => {
      const port = parsePortAddress(address, network);
      if (isOrdinaryPort(port.port)) return port;
      throw new InputError(`${quoted(address)} has no cable to fail. Name an ordinary port.`);
    });
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.reason, { file: '--fail' }) : error;
  }
}
