import { Counter, Gauge, Histogram, Registry, collectDefaultMetrics } from 'prom-client';

type Sample = readonly [labels: Record<string, string>, value: number];

/** What `/metrics` reports. docs/reference/api.md lists it. */
export class Metrics {
  readonly registry = new Registry();
  readonly runs = this.#counter('runs', 'Scans and audits that have ended.', ['kind', 'result']);
  readonly findings = this.#counter('findings', 'Findings raised, repeats included.', ['kind']);
  readonly alarms = this.#counter('webhook_alarms', 'Alarms for the webhook.', ['result']);
  readonly requests = this.#counter('http_requests', 'Answered requests.', ['route', 'status']);
  readonly replicaLag = new Histogram({
    name: 'wedgetail_replica_lag_seconds',
    help: 'From a change of the intent until the replica has it.',
    buckets: [0.005, 0.01, 0.025, 0.05, 0.15, 0.5, 1, 5],
    registers: [this.registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
  }

  /** A value that is read at each scrape. A name that ends in `_total` makes it a counter. */
  sample(name: string, help: string, labelNames: string[], read: () => number | Sample[]): void {
    const Metric = name.endsWith('_total') ? Counter : Gauge;
    const metric: Pick<Counter, 'reset' | 'inc'> = new Metric({
      name: `wedgetail_${name}`,
      help,
      labelNames,
      registers: [this.registry],
      collect: () => {
        const values = read();
        metric.reset();
        if (typeof values === 'number') metric.inc(values);
        else for (const [labels, value] of values) metric.inc(labels, value);
      },
    });
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    const registers = [this.registry];
    return new Counter({ name: `wedgetail_${name}_total`, help, labelNames, registers });
  }
}
