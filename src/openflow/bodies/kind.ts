import type { Layout } from '../wire/layout.js';

/** A type of message: how to tell it, and what follows. */
export interface Kind<T = object> {
  /** The header's type in OpenFlow 1.0 and in 1.3, if that version has the message. */
  readonly codes: readonly [of10: number | undefined, of13: number | undefined];
  /** A multipart's type. Its flags, which follow, become the message's `flags`. */
  readonly multipart?: number;
  /** Its subtype among Nicira's messages or multiparts. */
  readonly nicira?: number;
  readonly body: Layout<T>;
}

export function kind<T>(
  of10: number | undefined,
  of13: number | undefined,
  body: Layout<T>,
): Kind<T> {
  return { codes: [of10, of13], body };
}
