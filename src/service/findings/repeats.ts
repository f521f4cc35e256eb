import { Cabling } from '../../network/cabling.js';
import { type Match, makeMatch } from '../../network/match.js';
import type { Network } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { MAX_PRIORITY, NO_OPTIONS } from '../../network/rule.js';
import { ingressOf } from '../../network/trajectory.js';
import { fingerprintOf } from '../../probing/fingerprint.js';
import type { ProbeClass } from '../../probing/plan.js';
import type { FindingDocument } from '../../report/documents/audit.js';
import type { PlacedRule } from '../../response/effects.js';

type Hops = FindingDocument['evidence'][number]['actual']['hops'];

/** What OpenFlow 1.0 can match too, less the source address, which tells probes apart. */
const KEPT = /^(eth_dst|eth_type|vlan_tci|nw_(src|dst|proto)|tp_(src|dst))$/;

/** Packets like those that the switch, or a link into it, mistreated. */
export function repeatsOf(
  name: string,
  findings: readonly FindingDocument[],
  { switches }: Network,
): ProbeClass[] {
  const ports = switches.get(name)?.ports;
  return waysOf(findings)
    .flat()
    .filter((hop) => hop.switch === name && hop.frame !== undefined)
    .filter((hop) => ports?.has(hop.inPort) && !ports.get(hop.inPort)?.down)
    .map(({ frame = '', ...hop }) => ({
      from: ingressOf(hop),
      match: headersOf(frame).filter(({ field }) => field !== 'eth_src'),
      aim: 'repeat',
    }));
}

/**
 * A fault on one of the switch's links showed under no rule. These rules send such packets back
 * over that link, so that a probe of one crosses it both ways.
 */
export function reflectorsOf(
  name: string,
  findings: readonly FindingDocument[],
  network: Network,
): PlacedRule[] {
  const cabling = new Cabling(network);
  return waysOf(findings)
    .filter(isOverLink)
    .flatMap(([first, second]) => {
      const far = second && ingressOf(second);
      const end = far && [far, cabling.peer(far)].find((port) => port?.switch === name);
      if (!end || first?.frame === undefined) return [];
      const headers = headersOf(first.frame).filter(({ field }) => KEPT.test(field));
      const match = makeMatch([{ field: 'in_port', value: BigInt(end.port) }, ...headers]);
      const actions = [{ type: 'output', port: PORT.IN_PORT }] as const;
      const rule = { table: 0, priority: MAX_PRIORITY - 2, match, actions, options: NO_OPTIONS };
      return { switch: name, rule };
    });
}

function waysOf(findings: readonly FindingDocument[]): Hops[] {
  return findings.flatMap(({ evidence }) =>
    evidence.map(({ expected }) => expected[0]?.hops ?? []),
  );
}

/** Such a probe was sent out of a port, past the tables. */
function isOverLink([first]: Hops): boolean {
  return first?.inPort === PORT.CONTROLLER;
}

function headersOf(frame: string): Match {
  return fingerprintOf({ frame: Buffer.from(frame, 'hex') }).match;
}
