import type { DryRunDocument } from './documents/dry-run.js';
import { formatPacket } from './trajectory.js';
import { counted, printable } from './wording.js';

const PURPOSES = {
  cache: 'the datapath caches as they are',
  cabling: 'the cabling',
  hops: 'one switch for each probe',
};

export function formatDryRunText({
  rounds,
  limits,
  gaps,
  ratePerSecond,
  seed,
}: DryRunDocument): string {
  const total = (key: 'rules' | 'frames'): number =>
    rounds.reduce((sum, round) => sum + round[key].length, 0);
  const lines = [
    ...rounds.flatMap(({ purpose, rules, frames }, n) => [
      `Round ${n + 1}: ${PURPOSES[purpose]}`,
      ...rules.map(({ switch: name, rule }) => `  install on ${name}  ${rule}`),
      ...frames.map(({ switch: name, inPort, actions, frame }) => {
        const packet = formatPacket({ frame: Buffer.from(frame, 'hex') });
        return `  send from ${name}  in_port=${inPort},${packet} actions=${actions}`;
      }),
      '',
    ]),
    ...[...gaps, ...limits].map(({ message }) => `Note: ${message}`),
    `DRY RUN: nothing was sent or installed. An audit would send ${counted(total('frames'), 'frame')}, ` +
      `at most ${counted(ratePerSecond)} a second, under ${counted(total('rules'), 'temporary rule')} (seed ${seed}).`,
    'A probe is sent again where port counters are its witness, and where it goes wrong.',
  ];
  return `${lines.map(printable).join('\n')}\n`;
}
