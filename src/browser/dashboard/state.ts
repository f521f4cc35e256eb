import type {
  ActionDocument,
  FindingRecord,
  RunDocument,
  StatusDocument,
  SwitchDocument,
} from '../../report/documents/service.js';
import type { MapTopology } from '../map/graph.js';
import { get } from './api.js';

export interface State {
  readonly status: StatusDocument;
  readonly switches: readonly SwitchDocument[];
  readonly links: [string, string][];
  readonly findings: readonly FindingRecord[];
  readonly actions: readonly ActionDocument[];
  readonly scans: readonly RunDocument[];
  readonly audits: readonly RunDocument[];
}

export async function readState(patienceMs: number): Promise<State> {
  // Each list comes under the key of its name.
  const lists = ['switches', 'findings', 'actions', 'scans', 'audits'].map((path) =>
    get<object>(path, patienceMs),
  );
  const [status, ...answers] = await Promise.all([
    get<StatusDocument>('status', patienceMs),
    ...lists,
  ]);
  return Object.assign({ status }, ...answers) as State;
}

export function topologyOf({ switches, links }: State): MapTopology {
  const names = switches.flatMap((each) =>
    each.ports.flatMap(({ number, name }) =>
      name === undefined ? [] : [[`${each.name}:${number}`, name] as const],
    ),
  );
  return {
    switches: switches.map(({ name }) => name),
    links,
    portNames: Object.fromEntries(names),
  };
}
