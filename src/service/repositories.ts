import type { ResponseAction } from '../response/action.js';
import { Collection } from './collection.js';
import type { Core } from './core.js';
import { Findings } from './findings/findings.js';
import { PolicySource } from './policy-source.js';
import { RunQueue } from './runs.js';

/** All that the service keeps a record of, beside the intent. */
export interface Repositories {
  readonly policies: PolicySource;
  readonly findings: Findings;
  readonly actions: Collection<ResponseAction>;
  readonly scans: RunQueue;
  readonly audits: RunQueue;
}

export async function openRepositories(core: Core): Promise<Repositories> {
  const policies = new PolicySource(core.options.watch?.policyFile, core);
  await policies.load();
  return {
    policies,
    findings: await Findings.load(core),
    actions: await Collection.load<ResponseAction>(
      { name: 'action', madeAt: (each) => each.proposedAt, closedAt: (each) => each.endedAt },
      core.records,
      core.events,
    ),
    scans: await RunQueue.load('scan', core),
    audits: await RunQueue.load('audit', core),
  };
}

export function pruneRepositories(
  { findings, actions, scans, audits }: Repositories,
  core: Core,
  before: Date,
): Promise<void> {
  for (const collection of [findings.all, actions, scans.runs, audits.runs])
    collection.prune(before);
  return core.records.prune(before);
}
