import { VERSION_BITMAP } from './bodies/basic.js';
import type { Message } from './messages.js';
import { OF10, versionName } from './wire/numbers.js';

export function helloOffering(versions: readonly number[]): Message {
  const version = Math.max(...versions);
  const bitmap = versions.reduce((bits, offered) => bits | (1 << offered), 0);
  const elements = version === OF10 ? [] : [{ type: VERSION_BITMAP, bitmaps: [bitmap] }];
  return { type: 'hello', version, xid: 0, elements };
}

/** The highest version that both sides speak (OpenFlow 1.3, section 6.3.1). Throws if none. */
export function agreeOnVersion(ours: readonly number[], hello: Message): number {
  if (hello.type !== 'hello') throw new Error('it did not begin with an OpenFlow hello');
  const [bitmap] = hello.elements.flatMap((element) =>
    'bitmaps' in element ? element.bitmaps : [],
  );
  const lower = Math.min(hello.version, Math.max(...ours));
  const shared = ours.filter((version) =>
    bitmap === undefined ? version === lower : (bitmap >>> version) & 1,
  );
  if (shared.length > 0) return Math.max(...shared);
  throw new Error(
    `it offers OpenFlow ${versionName(hello.version)}, but not ${versionNames(ours)}`,
  );
}

/** `1.0, 1.3 or 1.4` */
export function versionNames(versions: readonly number[]): string {
  return versions
    .map(versionName)
    .join(', ')
    .replace(/, (?=[^,]*$)/, ' or ');
}
