import type {
  ActionDocument,
  FindingRecord,
  RunDocument,
  StatusDocument,
  SwitchDocument,
} from '../../report/documents/service.js';
import { counted } from '../../report/wording.js';
import { get } from './api.js';
import { timeOf } from './time.js';

export interface State {
  readonly status: StatusDocument;
  readonly switches: readonly SwitchDocument[];
  readonly links: [string, string][];
  readonly findings: readonly FindingRecord[];
  readonly actions: readonly ActionDocument[];
  readonly scans: readonly RunDocument[];
  readonly audits: readonly RunDocument[];
}

export async function readState(): Promise<State> {
  // Each list comes under the key of its name.
  const lists = ['switches', 'findings', 'actions', 'scans', 'audits'].map((path) =>
    get<object>(path),
  );
  const [status, ...answers] = await Promise.all([get<StatusDocument>('status'), ...lists]);
  return Object.assign({ status }, ...answers) as State;
}

/** It is `clean` only on the word of the latest scan of the whole network. */
export function headlineOf({ findings, scans, status }: State): { tone: string; text: string } {
  const open = findings.filter(({ state }) => state === 'open').length;
  if (open > 0) return { tone: 'faults', text: counted(open, 'open finding') };
  if (!status.proxy) return { tone: '', text: 'No controller is watched' };
  const last = scans.find(
    ({ switches, state }) => !switches && (state === 'done' || state === 'failed'),
  );
  if (!last) return { tone: 'inconclusive', text: 'No open finding, and no scan yet' };
  const isClean = last.verdict === 'clean' && status.proxy.connected === status.proxy.switches;
  return {
    tone: isClean ? 'clean' : 'inconclusive',
    text: `No open finding. Last scan, ${timeOf(last.queuedAt)}: ${last.verdict ?? last.state}`,
  };
}

export function describeService({ status }: State): string {
  const { network, proxy, enforcing, replica, database } = status;
  return [
    network,
    proxy && `${proxy.connected} of ${counted(proxy.switches, 'switch', 'switches')} connected`,
    proxy?.unaudited.length && `${proxy.unaudited.length} relayed but not audited`,
    proxy && (enforcing ? 'policies are enforced' : 'actions wait for approval'),
    replica && `replica ${replica.state}`,
    database.error !== undefined && `the database fails: ${database.error}`,
  ]
    .filter(Boolean)
    .join(' · ');
}
