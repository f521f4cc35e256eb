import { randomBytes } from 'node:crypto';
import { scanLive } from '../../audit/live/scan.js';
import type { LiveSwitch } from '../../connect/live-switch.js';
import type { AuditResult, Gap } from '../../detection/result.js';
import { listed } from '../../formats/suggestion.js';
import type { IpcCalls } from '../../ipc/calls.js';
import { UnavailableError } from '../../network/errors.js';
import type { Link, Network } from '../../network/network.js';
import { freshSeed } from '../../network/random.js';
import type { SwitchClient } from '../../openflow/switch-client.js';
import { type SideSocket, connectSideSocket } from '../../proxy/side-sockets.js';
import { auditDocument } from '../../report/audit.js';
import type { AuditDocument, FindingDocument } from '../../report/documents/audit.js';
import { findingDocument } from '../../report/finding.js';
import type { PlacedRule } from '../../response/effects.js';
import { type FindingFacts, factsOf } from '../findings/facts.js';
import { type EarlierFinding, isRefuted, wereExercised } from '../findings/retest.js';
import { type IdleCounts, countsAfter, isSpared, stillIdle } from './idle-rules.js';
import { type LinkLearning, newLinks, withLinks } from './learn-links.js';

export interface ScanOrder {
  readonly options: Omit<Parameters<typeof scanLive>[2], 'seed'>;
  /** The open findings that this scan may refute. */
  readonly earlier: readonly EarlierFinding[];
  /** The outcome says whether all of these were exercised. */
  readonly required: readonly PlacedRule[];
  readonly learning: LinkLearning;
  readonly idleCounts: IdleCounts;
}

export interface ScanOutcome {
  readonly report: AuditDocument;
  /** One for each of the report's findings. */
  readonly facts: readonly FindingFacts[];
  /** The ids of the earlier findings whose fault is gone. */
  readonly refuted: readonly string[];
  readonly exercisedRequired: boolean;
  /** The links that the scan found, and counted with. */
  readonly links: readonly Link[];
  readonly idleCounts: IdleCounts;
}

/** What a scan may ask of the service. */
export interface ScanService {
  sideChannel(name: string): Promise<SideSocket>;
  /** For each finding, whether a change of the network during the scan may explain it. */
  explainedByChanges(findings: readonly FindingDocument[]): Promise<boolean[]>;
}

export async function scanThroughProxy(
  network: Network,
  { options, earlier, required, learning, idleCounts }: ScanOrder,
  service: IpcCalls<ScanService>,
  signal: AbortSignal,
): Promise<ScanOutcome> {
  const { switches, unreached } = await reachSwitches(network, service);
  const spared = await stillIdle(idleCounts, switches);
  const scanWith = (added: readonly Link[]): Promise<AuditResult> =>
    scanLive(withLinks(network, added), switches, {
      ...options,
      spares: (name, rule) => required.length === 0 && isSpared(spared, name, rule),
      unreached,
      seed: freshSeed(),
      signal,
    });
  let links = learning.isDue ? await newLinks(network, switches, learning, signal) : [];
  let scanned = await scanWith(links);
  if (!learning.isDue && scanned.findings.some(({ kind }) => kind === 'cabling')) {
    // A cable may have been moved with no word from its ports.
    links = await newLinks(network, switches, learning, signal);
    if (links.length > 0) scanned = await scanWith(links);
  }
  const result = await withoutExplained(scanned, service);
  const reached = [...switches.keys()];
  const scope = { switches: reached.filter((name) => options.focus?.includes(name) ?? true) };
  const isWhole = options.focus === undefined;
  return {
    report: auditDocument(result),
    facts: result.findings.map((finding) => factsOf(finding, result)),
    refuted: earlier
      .filter((finding) => isRefuted(finding, result, { ...scope, isWhole }))
      .map(({ id }) => id),
    exercisedRequired: wereExercised(required, result),
    links,
    idleCounts: await countsAfter(result, spared, switches),
  };
}

async function reachSwitches(
  network: Network,
  service: IpcCalls<ScanService>,
): Promise<{ switches: Map<string, LiveSwitch>; unreached: Gap[] }> {
  const switches = new Map<string, LiveSwitch>();
  const unreached: Gap[] = [];
  const reach = async (name: string): Promise<void> => {
    try {
      const client = await connectSideSocket(await service.call('sideChannel', name));
      await checkMaySend(name, client);
      switches.set(name, { client, concealed: true });
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      unreached.push({ kind: 'unreachable', message: error.message, switch: name });
    }
  };
  await Promise.all([...network.switches.keys()].map(reach));
  return { switches, unreached };
}

/** A side channel has the controller's role, and a slave's packet-outs are refused. This one has no action. */
async function checkMaySend(name: string, client: SwitchClient): Promise<void> {
  const frame = Buffer.concat([Buffer.alloc(12), Buffer.from('88b5', 'hex'), randomBytes(46)]);
  const [refusal] = await client.packetOut([{ frame, actions: [] }]);
  if (!refusal) return;
  throw new UnavailableError(
    `${name} takes no probe from its controller's connection (${refusal.reason}).`,
    'It cannot be scanned while that controller is a slave.',
  );
}

async function withoutExplained(
  result: AuditResult,
  service: IpcCalls<ScanService>,
): Promise<AuditResult> {
  const { findings, gaps, network, reported } = result;
  const documents = findings.map((finding) => findingDocument(finding, network, reported));
  const isExplained = await service.call('explainedByChanges', documents);
  const setAside = findings
    .filter((_, index) => isExplained[index])
    .flatMap(({ suspects }) =>
      (suspects.length > 0 ? suspects : [undefined]).map((name): Gap => {
        const what =
          name === undefined ? 'a broken expectation' : `what was seen at ${listed(suspects)}`;
        const message = `${what} is set aside: the network changed during the scan`;
        return { kind: 'changed', message, switch: name };
      }),
    );
  return {
    ...result,
    findings: findings.filter((_, index) => !isExplained[index]),
    gaps: [...gaps, ...setAside],
  };
}
