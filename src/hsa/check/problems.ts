import type { BaseFieldName, FieldName } from '../../network/fields.js';
import type { PortRef } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import type { Loss } from '../symbolic/branch.js';
import type { SymbolicStep } from '../symbolic/conversations.js';
import type { Cover } from '../symbolic/covers.js';
import type { Example } from '../symbolic/examples.js';

/** Something wrong with a network's rules. Only a rule that no packet gets to has no example. */
export type Problem = {
  readonly rules: readonly RuleRef[];
  readonly example?: Example;
  /** The packet of the example's conversation that shows it; the first, if left out. */
  readonly step?: SymbolicStep;
  /** The ports that have to be down. */
  readonly failed?: readonly PortRef[];
  /** Its packets come from a `LOCAL` port that no rule names. */
  readonly isUnlikely?: boolean;
} & (
  | { readonly kind: 'loop'; readonly cycle: readonly PortRef[]; readonly packets: Cover }
  | { readonly kind: 'table-loop'; readonly switch: string }
  | {
      readonly kind: 'black-hole';
      readonly switch: string;
      readonly table: number;
      readonly cause: Exclude<Loss['cause'], 'ttl-expired' | 'table-loop'>;
    }
  | { readonly kind: 'no-reply'; readonly from: PortRef; readonly to: PortRef }
  /** With a group, `rules` are those that name it. */
  | {
      readonly kind: 'never-sent';
      readonly switch: string;
      readonly group?: { readonly id: number; readonly buckets: readonly number[] };
    }
  /** The first of `rules` is dead; the others take the example from it. */
  | {
      readonly kind: 'dead-rule';
      readonly cause: 'shadowed' | 'unreachable';
      readonly unmet?: BaseFieldName | 'table';
    }
  | { readonly kind: 'ambiguous-overlap' }
  | { readonly kind: 'missing-prerequisite'; readonly fields: readonly FieldName[] }
  /** `expectation` is an index into the network's expectations. */
  | {
      readonly kind: 'failed-expectation';
      readonly expectation: number;
      readonly origins: readonly PortRef[];
    }
  | {
      readonly kind: 'undecided-expectation';
      readonly expectation: number;
      readonly cause: 'unpredicted' | 'no-packets' | 'limit';
    }
);
