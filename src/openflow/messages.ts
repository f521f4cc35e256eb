import { BASIC_KINDS } from './bodies/basic.js';
import { MULTIPART_KINDS } from './bodies/multipart.js';
import { NICIRA_KINDS } from './bodies/nicira.js';
import type { ValueOf } from './wire/layout.js';

/** Every type of message, with its layout. The types below follow from it. */
export const KINDS = { ...BASIC_KINDS, ...MULTIPART_KINDS, ...NICIRA_KINDS };

type Kinds = typeof KINDS;

/** A message without its header. Where the versions differ in their members, it is either. */
export type Body =
  | {
      [T in keyof Kinds]: { readonly type: T } & ValueOf<Kinds[T]['body']> &
        (Kinds[T] extends { isMultipart: true } ? { readonly flags: number } : unknown);
    }[keyof Kinds]
  /** Of another version or type, or with a command or the like that has no name here. */
  | { readonly type: 'unknown'; readonly code: number; readonly data: Buffer };

export type Message = Body & { readonly version: number; readonly xid: number };

export type MessageOf<T extends Message['type']> = Extract<Message, { readonly type: T }>;
