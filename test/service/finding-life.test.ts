import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, expect, jest, test } from '@jest/globals';
import { entryKey } from '../../src/detection/compare-tables.js';
import type { AuditResult } from '../../src/detection/result.js';
import { formatRule, parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import type { Network } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import { RuleList } from '../../src/network/rule-list.js';
import type { Rule } from '../../src/network/rule.js';
import { Events } from '../../src/proxy/events.js';
import { TableFindings } from '../../src/proxy/intent/table-findings.js';
import type { AuditDocument } from '../../src/report/documents/audit.js';
import { findingDocument } from '../../src/report/finding.js';
import { EventStream } from '../../src/service/event-stream.js';
import { factsOf } from '../../src/service/findings/facts.js';
import { Findings } from '../../src/service/findings/findings.js';
import { isRefuted } from '../../src/service/findings/retest.js';
import { sightingOnChannel } from '../../src/service/findings/sightings.js';
import { Metrics } from '../../src/service/metrics.js';
import type { Records } from '../../src/service/records.js';
import type { StoredRecord } from '../../src/store/records.js';

const NAMES = ['s1', 's2'];
const RULES = [1, 2, 3].map((n) => parseRule(`priority=${n},ip actions=drop`));
const log = { info: () => undefined, warn: () => undefined, error: () => undefined };
const metrics = new Metrics();

afterEach(() => void jest.useRealTimers());

/** The parts from a reading or a scan's result to the stored record, on rules that the test plants. */
async function start(network: Network, stored: Map<string, StoredRecord>) {
  const records = {
    put: (record: StoredRecord) => void stored.set(record.id, record),
    read: () => Promise.resolve([...stored.values()]),
  } as unknown as Records;
  const stream = new EventStream();
  stream.close();
  const findings = await Findings.load({ records, events: stream, metrics, log });
  const events = new Events(log);
  events.on('finding', (finding) => findings.see(sightingOnChannel(finding, network)));
  events.on('agreement', ({ switch: name, kind }) => findings.agree(name, kind));
  const monitors = new Map(NAMES.map((name) => [name, new TableFindings(name, events)]));
  return {
    findings,
    /** Two readings, far enough apart to confirm what the first saw. */
    async read(name: string, planted: readonly Rule[]) {
      const differences = planted.map((rule) => ({ key: entryKey({ rule }), reported: { rule } }));
      for (let reading = 0; reading < 2; reading++) {
        jest.setSystemTime(Date.now() + 10_000);
        monitors.get(name)!.read(differences, Date.now(), true);
        await nextTurn();
      }
    },
    scan(id: string, switches: string[], planted: ReadonlyMap<string, readonly Rule[]>) {
      const held = Array.from(network.switches, ([name, sw]) => {
        return [name, { ...sw, rules: RuleList.from(planted.get(name)!, network.pool) }] as const;
      });
      const reported = { ...network, switches: new Map(held) };
      const found = switches.flatMap((name) =>
        planted.get(name)!.map((_, row) => ({
          ...({ kind: 'forwarding', action: 'drop', suspects: [name] } as const),
          ...{ witnesses: [], evidence: [], rules: [], reportedRule: { switch: name, row } },
        })),
      );
      const result = { network, reported, findings: found, gaps: [] } as unknown as AuditResult;
      const documents = found.map((finding) => findingDocument(finding, network, reported));
      const refuted = findings.open.filter(
        (each) => each.scan && isRefuted(each, result, { switches, isWhole: false }),
      );
      const outcome = {
        report: { findings: documents } as AuditDocument,
        facts: found.map((finding) => factsOf(finding, result)),
        refuted: refuted.map((each) => each.id),
        ...{ exercisedRequired: true, links: [], idleCounts: new Map() },
      };
      findings.takeScan(outcome, id, () => false);
    },
  };
}

test.each([1, 2, 3, 4, 5, 6, 7, 8])(
  'findings follow random edits, repairs, readings, scans, dismissals and restarts (seed %d)',
  async (seed) => {
    jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] });
    const random = new Random(seed);
    const { network } = await parseNetwork('switches: {s1: {ports: [1]}, s2: {ports: [1]}}');
    const stored = new Map<string, StoredRecord>();
    let service = await start(network, stored);
    const planted = new Map(NAMES.map((name) => [name, [] as Rule[]]));
    // What the service must say of each switch, from what it has been shown.
    const model = new Map(
      NAMES.map((name) => [
        name,
        { read: [] as string[], isDismissed: false, scanned: [] as string[] },
      ]),
    );
    const opened = { expected: 0, stages: new Set<string>() };

    for (let step = 0; step < 200; step++) {
      const name = random.pick(NAMES);
      const [rules, known] = [planted.get(name)!, model.get(name)!];
      const texts = rules.map((rule) => formatRule(rule));
      const event = random.pick(['edit', 'edit', 'read', 'read', 'scan', 'dismiss', 'restart']);
      if (event === 'edit') {
        const rule = random.pick(RULES);
        planted.set(
          name,
          rules.includes(rule) ? rules.filter((each) => each !== rule) : [...rules, rule],
        );
      } else if (event === 'read') {
        await service.read(name, rules);
        const hasNews = texts.some((text) => !known.read.includes(text));
        if (hasNews && (known.read.length === 0 || known.isDismissed)) opened.expected++;
        known.isDismissed &&= !hasNews && texts.length > 0;
        known.read = texts;
      } else if (event === 'scan') {
        service.scan(`scan ${step}`, [name], planted);
        opened.expected += texts.filter((text) => !known.scanned.includes(text)).length;
        known.scanned = texts;
      } else if (event === 'dismiss') {
        const finding = service.findings.open.find(({ suspects }) => suspects[0] === name);
        if (finding) service.findings.dismiss(finding);
        if (finding?.kind === 'table-edited') known.isDismissed = true;
        else known.scanned = known.scanned.filter((text) => text !== finding?.reportedRule?.rule);
      } else service = await start(network, stored);

      const said = service.findings.all.open().flatMap((finding) => {
        const { suspects, kind, stillPresent, entries, reportedRule } = finding;
        const stage = stillPresent ? 'dismissed' : 'open';
        opened.stages.add(`${kind} ${stage}`);
        const about = entries?.map(({ reported }) => reported) ?? [reportedRule?.rule];
        return about.map((rule = '') => `${suspects.join()} ${kind} ${stage} ${rule}`);
      });
      const truth = [...model].flatMap(([each, { read, isDismissed, scanned }]) => [
        ...read.map((rule) => `${each} table-edited ${isDismissed ? 'dismissed' : 'open'} ${rule}`),
        ...scanned.map((rule) => `${each} forwarding open ${rule}`),
      ]);
      expect({ step, said: said.sort(), records: stored.size }).toEqual({
        step,
        said: truth.sort(),
        records: opened.expected,
      });
    }
    expect(opened.stages.size).toBe(3);
  },
);
