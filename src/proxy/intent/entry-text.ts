import type { TableEntry } from '../../detection/compare-tables.js';
import { formatGroup, formatMeter, formatRule } from '../../formats/flow-text/index.js';

export function describeEntry(entry: TableEntry): string {
  return `the ${'rule' in entry ? 'rule' : 'group' in entry ? 'group' : 'meter'} ${formatEntry(entry)}`;
}

export function formatEntry(entry: TableEntry): string {
  if ('rule' in entry) return formatRule(entry.rule);
  return 'group' in entry ? formatGroup(entry.group) : formatMeter(entry.meter);
}
