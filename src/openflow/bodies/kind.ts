import type { WireLayout } from '../wire/layout.js';
import { type ByVersion, indexByVersion } from '../wire/numbers.js';

/** How a type of message is told from the others, in one version. */
export interface Tag {
  /** The header's type. */
  readonly code: number;
  /** A multipart's type. Its flags, which follow, become the message's `flags`. */
  readonly multipart?: number;
  /** Its subtype among Nicira's messages or multiparts. */
  readonly nicira?: number;
}

/** A type of message: how to tell it, and what follows. */
export interface Kind<T = object> {
  /** By version byte. A version that lacks the message has none. */
  readonly tags: readonly (Tag | null | undefined)[];
  readonly body: WireLayout<T>;
}

export const EXPERIMENTER_CODE = 4;

/** A number is the header's type, and `null` withdraws the message. */
export function kind<T>(tags: ByVersion<Tag | number | null>, body: WireLayout<T>): Kind<T> {
  const all = indexByVersion(tags).map((tag) => (typeof tag === 'number' ? { code: tag } : tag));
  return { tags: all, body };
}
