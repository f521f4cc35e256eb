import type { AuditResult } from '../detection/result.js';

/** An audit's result, with what it ran on if that was a shadow. The detector knows none of this. */
export interface ResultWithShadow extends AuditResult {
  readonly shadow?: {
    readonly runtime: string;
    readonly ovsVersion: string;
    readonly implants: readonly string[];
  };
}
