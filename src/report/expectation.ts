import type { AuditResult } from '../detection/result.js';
import { formatMatch } from '../formats/flow-text/index.js';
import type { Endpoint, Expectation } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { ExpectationDocument } from './documents/audit.js';

export function expectationDocuments(result: AuditResult): ExpectationDocument[] {
  const broken = new Set(result.findings.map(({ expectation }) => expectation));
  return result.network.expectations.map((expectation, index) => {
    const outcome = result.expectations[index];
    return {
      name: expectation.name,
      claim: formatClaim(expectation),
      result: broken.has(index) ? 'broken' : (outcome?.result ?? 'untested'),
      probes: outcome?.probes ?? 0,
    };
  });
}

/** `tcp from s1:1 never reaches s2` */
export function formatClaim({ packet, from, claim, target }: Expectation): string {
  const source = from.length > 0 ? ` from ${from.map(formatEndpoint).join(', ')}` : '';
  const traffic = packet.length > 0 ? formatMatch(packet) : 'every packet';
  const verb = claim === 'connects' ? 'connects with' : claim.replace('_', ' ');
  return `${traffic}${source} ${verb} ${formatEndpoint(target)}`;
}

function formatEndpoint({ switch: name, port }: Endpoint): string {
  return port === undefined ? name : portAddress({ switch: name, port });
}
