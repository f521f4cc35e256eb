import type { Counters } from '../proxy/counters.js';
import type { SwitchStatus } from '../proxy/status.js';
import { databaseStatus } from './status.js';
import type { View } from './view.js';

const VERDICTS = ['clean', 'faults', 'inconclusive'];
const ACTION_STATES = ['proposed', 'active'];

/** Registers the metrics that are read off the service at each scrape. */
export function addSamples(view: View): void {
  const { metrics, findings, actions, watch } = view;
  const sample = metrics.sample.bind(metrics);

  sample('open_findings', 'Findings that are not resolved.', [], () => findings.open.length);
  sample('actions', 'Actions that have not ended.', ['state'], () =>
    ACTION_STATES.map((state) => [
      { state },
      actions.open().filter((each) => each.state === state).length,
    ]),
  );
  sample('database_up', '0 while the database fails.', [], () =>
    Number(!databaseStatus(view).error),
  );
  sample(
    'unstored',
    'Changes and records that wait for the database.',
    [],
    () => databaseStatus(view).unstored,
  );
  if (!watch) return;

  const { proxy } = watch;
  sample('verdict', '1 for what the service knows of the network.', ['verdict'], () =>
    VERDICTS.map((verdict) => [{ verdict }, Number(watch.assessment.verdict === verdict)]),
  );
  const gauges = [
    ['switch_connected', '1 while it is connected.', (each) => Number(each.version !== undefined)],
    ['switch_rules', 'The rules that it should hold.', (each) => each.rules],
    [
      'switch_differences',
      'Entries in which it differs from the intent.',
      (each) => each.differences,
    ],
    ['switch_packet_ins_per_second', 'In the last second.', (each) => each.packetInsPerSecond],
  ] satisfies [string, string, (each: SwitchStatus) => number][];
  for (const [name, help, read] of gauges) {
    sample(name, help, ['switch'], () =>
      proxy.status().switches.map((each) => [{ switch: each.name }, read(each)]),
    );
  }
  for (const key of Object.keys(proxy.status().counters) as (keyof Counters)[]) {
    const words = key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    sample(
      `proxy_${words.replaceAll(' ', '_')}_total`,
      `The proxy's ${words}.`,
      [],
      () => proxy.status().counters[key],
    );
  }
}
