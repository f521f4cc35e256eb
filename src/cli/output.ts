import { formatPlace } from '../network/errors.js';
import { type InputNote, type Network, countRules } from '../network/network.js';
import { counted, printable, withVisibleMarks } from '../report/wording.js';

export function printNotes(notes: readonly Pick<InputNote, 'place' | 'message'>[]): void {
  for (const { place, message } of notes)
    console.error(printable(`${formatPlace(place)}: ${message}`));
}

export function printResult<T>(
  document: T,
  format: 'text' | 'json',
  asText: (document: T) => string,
): void {
  process.stdout.write(
    format === 'json'
      ? `${withVisibleMarks(JSON.stringify(document, undefined, 2))}\n`
      : asText(document),
  );
}

export function describeWritten(file: string, network: Network): string {
  const counts = [
    counted(network.switches.size, 'switch', 'switches'),
    counted(network.links.length, 'link'),
    counted(countRules(network), 'rule'),
  ];
  return `Wrote ${file}: ${counts.join(', ')}.`;
}
